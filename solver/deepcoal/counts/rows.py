"""The table of weighed genes and of families, a slice for each last species."""

import math

from deepcoal.counts._rows import Slice
from deepcoal.counts.weighed import Weighed
from deepcoal.model.clusters import Array
from deepcoal.runtime.control import Control

_STEPS_AT_ONCE = 200_000_000  # between two looks at the clock


def fill_table(table: Array, genes: Weighed, weight: Array, are_families: bool, control: Control) -> None:
    """Write the weight of each topology, rounded. `weight` is that of each gene, in the table's units."""
    rows_done = 0

    def fill_slice(last_species: int) -> None:
        nonlocal rows_done
        part = Slice(genes, last_species, weight, are_families)
        while not part.advance(_STEPS_AT_ONCE):
            control.check()
        part.write(table)
        rows_done += math.comb(last_species, 3)
        control.progress(f"counting quartets, {rows_done / len(table):.0%}", step=True)

    control.map(fill_slice, range(genes.species - 1, 2, -1))
