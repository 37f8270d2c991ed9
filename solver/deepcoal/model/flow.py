"""A map of gene flow: for each branch of a species tree, the partners that it is nearer to than its sister is."""

from dataclasses import dataclass

from deepcoal.model.clusters import Tree
from deepcoal.model.result import Cell

BACKBONE = "backbone"
"""In place of a hybrid's tag, where every tree that a network displays gives the signal."""


@dataclass(frozen=True)
class FlowMap:
    species: tuple[str, ...]
    tree: Tree  # rooted on the outgroup
    outgroup: int
    cells: tuple[Cell, ...]  # the strongest first
    alpha: float
    loci: int

    @property
    def significant(self) -> tuple[Cell, ...]:
        return tuple(cell for cell in self.cells if cell.p_value <= self.alpha)
