from deepcoal.model.clusters import Array
from deepcoal.model.genes import GeneSet

MOST_LANES: int

def add_costs(
    genes: GeneSet, weight: Array, part: range, bit_sets: Array, halves: Array, scratch: Array, out: Array
) -> None: ...
