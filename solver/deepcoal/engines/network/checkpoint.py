"""Finished restarts on disk, so that a killed search resumes where it was."""

import hashlib
import json
import os
from collections.abc import Iterable
from typing import Any

import numpy as np

from deepcoal.criteria.networks import Found
from deepcoal.engines.network.climb import Outcome, Task
from deepcoal.io.files.output import write_files
from deepcoal.io.files.text import read_document
from deepcoal.io.formats.results import parse_json
from deepcoal.model.clusters import Array
from deepcoal.model.errors import InputError
from deepcoal.model.genes import GeneSet
from deepcoal.model.level1 import Level1
from deepcoal.model.network import Network
from deepcoal.model.options import Source
from deepcoal.runtime.control import Control
from deepcoal.sources.registry import source_of

SCHEMA = 2
"""A network is its cost and its parents. Version 2 adds its values if it has any, and each restart's `skipped`."""


def _digest(*parts: object) -> str:
    return hashlib.sha256(json.dumps(parts, default=lambda array: array.tolist()).encode()).hexdigest()[:24]


class Checkpoint:
    """Restarts are filed under a digest of their task, so other options reuse whichever ones still apply."""

    def __init__(self, path: Source | None, genes: GeneSet | None) -> None:
        self._path = path
        self._done: dict[str, Any] = {}
        self._skipped: Any = {}
        self.reused = 0
        if path is None or genes is None:
            return
        self._genes = _digest(genes.species, genes.rooted, *source_of(genes).fingerprint)
        self._species = len(genes.species)
        if os.path.exists(path) and os.path.getsize(path):
            content = parse_json(read_document(path, []), "checkpoint", SCHEMA)
            if content.get("kind") != "network checkpoint" or not isinstance(content.get("restarts"), dict):
                raise InputError(f"{path}: this is not a checkpoint, and would be overwritten. Choose another name.")
            if content.get("genes") != self._genes:
                raise InputError(
                    f"{path}: this checkpoint belongs to other gene trees. Remove it, or choose another name."
                )
            self._done, self._skipped = content["restarts"], content.get("skipped", {})
            if not isinstance(self._skipped, dict):
                raise InputError(f"{path}: the checkpoint is damaged. Remove it to start afresh.")
        self._write()

    def recall(self, task: Task) -> Outcome | None:
        """The networks of a finished restart, after checking that they are networks with those costs."""
        if (stored := self._done.get(key := self._key(task))) is None:
            return None
        try:
            outcome = Outcome([_found(task.criterion.unit, *entry) for entry in stored], int(self._skipped.get(key, 0)))
            judge = task.criterion.judge(Control())
            sound = all(_is_sound(found.parents, task) and judge.confirms(found) for found in outcome.found)
        except (TypeError, ValueError, IndexError, OverflowError, AttributeError):
            sound = False
        if not sound:
            raise InputError(f"{self._path}: the checkpoint is damaged. Remove it to start afresh.")
        self.reused += 1
        return outcome

    def record(self, task: Task, outcome: Outcome) -> None:
        if self._path is not None:
            self._done[key := self._key(task)] = [
                [found.cost, found.parents.tolist()]
                if found.values is None
                else [found.cost * task.criterion.unit, found.parents.tolist(), found.values.tolist()]
                for found in outcome.found
            ]
            self._skipped |= {key: outcome.skipped} if outcome.skipped else {}
            self._write()

    def recall_shapes(self, about: object) -> list[Level1]:
        """The level-1 networks that were stored under that."""
        try:
            stored = self._done.get(_digest(about), []) if self._path else []
            networks = [Network.from_array(_found(1, *entry).parents, self._species) for entry in stored]
            shapes = [shape for one in networks if _is_binary(one) and (shape := Level1.from_network(one))]
        except (TypeError, ValueError, IndexError, OverflowError, AttributeError):
            stored, shapes = [None], []
        if len(shapes) < len(stored):
            raise InputError(f"{self._path}: the checkpoint is damaged. Remove it to start afresh.")
        self.reused += bool(shapes)
        return shapes

    def record_shapes(self, about: object, networks: Iterable[Network | None]) -> None:
        if self._path is not None:
            self._done[_digest(about)] = [[0, network.array.tolist()] for network in networks if network]
            self._write()

    def _key(self, task: Task) -> str:
        rules = task.rules
        settings = task.adds, task.seed, task.greedy, task.shakes, task.keep, rules.fixed_nodes
        return (
            _digest(task.start.parents, settings, rules.may_be_hybrid, rules.in_outgroup, task.criterion.fingerprint)
            if self._path
            else ""
        )

    def _write(self) -> None:
        assert self._path is not None
        content = {
            "schema": SCHEMA,
            "kind": "network checkpoint",
            "genes": self._genes,
            "restarts": self._done,
            "skipped": self._skipped,
        }
        write_files({self._path: json.dumps(content) + "\n"})


def _found(unit: float, cost: Any, rows: Any, values: Any = None) -> Found:
    parents = np.array([[int(one), int(other)] for one, other in rows], dtype=np.int32)
    if values is None:
        return Found(int(cost), parents)
    return Found(float(cost) / unit, parents, np.array(values, dtype=np.float64))


def _is_binary(network: Network) -> bool:
    children = [0 if node < network.species else 3 - max(1, len(above)) for node, above in enumerate(network.parents)]
    is_rooted = len(network.order) == len(children) and network.parents.count(()) == 1
    return is_rooted and [len(below) for below in network.below] == children


def _is_sound(array: Array, task: Task) -> bool:
    network = Network.from_array(array, task.rules.species)
    return (
        len(array) == len(task.start.parents) + 2 * task.adds
        and np.array_equal(network.array, array)
        and _is_binary(network)
        and bool(task.rules.identify(array))
    )
