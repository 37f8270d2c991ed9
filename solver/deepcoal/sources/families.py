"""Gene families, in which only quartets of orthologs count (Zhang, Scornavacca, Molloy and Mirarab 2020).

Four leaves count if each three of them meet at a speciation. Those that share their species, their topology and the
lowest of those nodes, their anchor, count once.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from deepcoal.counts.families import repeats_in, rooted_families
from deepcoal.counts.orthologs import trees_of_orthologs
from deepcoal.counts.table import Plan
from deepcoal.counts.weighed import Weighed
from deepcoal.model.clusters import Array
from deepcoal.model.errors import count
from deepcoal.model.genes import GeneSet
from deepcoal.runtime.control import Control
from deepcoal.sources import passes
from deepcoal.sources.contract import Pricing
from deepcoal.sources.genetrees import GeneTrees


class Families(GeneTrees):
    key = "paralogs"
    has_paralogs = True
    is_rounded = False
    papers = (
        "Zhang C, Scornavacca C, Molloy EK, Mirarab S (2020). ASTRAL-Pro: quartet-based species-tree inference despite "
        "paralogy. Mol Biol Evol 37:3292–3307.",
    )
    methods = "Only quartets of orthologs were counted (Zhang et al. 2020)."

    @classmethod
    def describe(cls, record: Mapping[str, Any]) -> str:
        return count(record.get("genes", 0), "gene family", "gene families")

    def _weighed(self) -> Weighed:
        genes, forest = self.genes, rooted_families(self.genes)
        nodes = len(forest.parent)
        taxon = genes.taxa_of(forest)
        return Weighed(len(self.species), forest, taxon, np.zeros(nodes), np.ones(nodes), *repeats_in(forest, genes))

    @property
    def leaves(self) -> Array:
        once: Array = np.minimum(self.genes.alleles, 1)
        return once

    def most_in_a_gene(self) -> Array:
        """Each anchor has its own leaf of one of the four species."""
        most = np.sort(self.genes.alleles, axis=1)[:, -4:].astype(np.int64)
        return np.where(most[:, -1] > 1, most.sum(axis=1), 1)

    def single_copies(self, control: Control) -> GeneSet:
        return trees_of_orthologs(self.genes, self.weighed, control)

    def pricing(self, plan: Plan) -> Pricing | None:
        return None if len(self.species) <= passes.MOST_TABLED else passes.PassPricing(self, plan)


SOURCES = (Families,)
