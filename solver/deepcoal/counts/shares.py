"""The genes behind each topology of each four species, where a gene counts once whatever its alleles."""

from dataclasses import replace

from deepcoal.counts.recount import check_table
from deepcoal.counts.table import plan_table
from deepcoal.model.clusters import Array
from deepcoal.model.genes import GeneSet
from deepcoal.runtime.control import Control

GENES_OF_A_BARE_ROW = 100  # in a table that does not say


def gene_counts(genes: GeneSet, control: Control, weight: Array | None = None) -> Array:
    """A table in which a typical locus weighs 1. `weight` stands in for the genes' own, as in a resampling."""
    divisor, typical = genes.typical_locus()
    own = replace(genes, weight=(genes.weight if weight is None else weight) // divisor, scale=1)
    plan = plan_table(own, by_share=True)
    table = plan.build(control)
    if weight is None:
        check_table(own, table, plan.unit, control)
    counts: Array = table / (plan.unit * typical)
    return counts * GENES_OF_A_BARE_ROW if genes.factors and genes.factors.genes is None else counts
