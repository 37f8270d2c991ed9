"""The kinds of source. Each file of this folder lists its own in `SOURCES`."""

import functools
import pkgutil
from collections.abc import Mapping
from importlib import import_module
from typing import Any

from deepcoal import sources
from deepcoal.model.genes import GeneSet
from deepcoal.sources.contract import Source
from deepcoal.sources.plain import PlainGenes


@functools.cache
def kinds() -> list[type[Source]]:
    """Plain genes come last, since every record has their key."""
    modules = (import_module(f"{sources.__name__}.{one.name}") for one in pkgutil.iter_modules(sources.__path__))
    found = [kind for module in modules for kind in getattr(module, "SOURCES", ())]
    return sorted(found, key=lambda kind: kind is PlainGenes)


def kind_of(record: Mapping[str, Any]) -> type[Source]:
    """From what a result says of its `input`."""
    return next((kind for kind in kinds() if record.get(kind.key) is not None), PlainGenes)


def source_of(genes: GeneSet) -> Source:
    return kind_of(genes.record)(genes)
