"""The same simulated loci as each kind of source, among them the worked example of docs/architecture.md."""

import contextlib
import itertools
import random
import re
import tempfile
from pathlib import Path

import deepcoal
from deepcoal.io.genes import observations
from deepcoal.sources import registry

import evolve

KINDS = ("plain", "alleles", "weighted", "families", "table", "example", "sites")
WITH_LOCI = tuple(kind for kind in KINDS if kind != "table")


@contextlib.contextmanager
def example_source():
    page = (Path(__file__).parents[1] / "docs" / "architecture.md").read_text()
    readers = list(observations.READERS)
    try:
        exec(re.search(r"(?s)## Adding a source.*?```python\n(.*?)```", page)[1], {"__name__": __name__})
        yield
    finally:
        observations.READERS[:] = readers
        registry.kinds.cache_clear()


def data_of(kind, truth, loci, seed, missing=0.0):
    """The text of loci that evolved on a tree or network, and the keywords that read it."""
    if kind == "sites":
        return evolve.phylip(evolve.loci_on(truth, loci, 300, 0.02, seed, missing=missing)), {}
    more = {"alleles": 2} if kind == "alleles" else {}
    genes = deepcoal.simulate(truth, genes=loci, seed=seed, missing=missing, **more).genes
    text, rng = "\n".join(genes), random.Random(seed)
    if kind == "alleles":
        return text, {"species_pattern": "^([^_]+)"}
    if kind == "weighted":
        return re.sub(r"\)(?=:)", lambda _: f"){rng.randint(50, 100)}", text), {"weighting": "support"}
    if kind == "families":  # every third is two copies of its gene
        families = (f"({gene[:-1]},{gene[:-1]});" if at % 3 == 0 else gene for at, gene in enumerate(genes))
        return "\n".join(families), {"paralogs": True}
    if kind == "table":
        with tempfile.TemporaryDirectory() as folder:
            deepcoal.inspect(text, table=(path := Path(folder, "table.csv")))
            return path.read_text(), {}
    if kind == "example":
        return "".join(f"g{at} {call}\n" for at, gene in enumerate(genes) for call in topologies_in(gene)), {}
    return text, {}


def topologies_in(gene):
    """Each ab|cd of a Newick tree."""
    clades, stack = [], [set()]
    for token in re.findall(r"[()]|(?<=[(,])\w+", gene):
        if token == "(":
            stack.append(set())
        elif token == ")":
            clades.append(stack.pop())
            stack[-1] |= clades[-1]
        else:
            stack[-1].add(token)
    for four in map(set, itertools.combinations(sorted(stack[0]), 4)):
        if pair := next((clade & four for clade in clades if len(clade & four) == 2), None):
            yield f"{','.join(sorted(pair))}|{','.join(sorted(four - pair))}"
