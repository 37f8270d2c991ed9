"""Genes whose quartets count by their supports and lengths (Zhang and Mirarab 2022).

By support, ab|cd weighs 1 - Π(1 - s) over the branches between ab and cd. By length it weighs exp(-d(a, b) - d(c, d)).
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from deepcoal.counts.table import Plan, WeighedTable
from deepcoal.counts.weighed import Weighed
from deepcoal.model.clusters import Array, names_of
from deepcoal.model.errors import InputError, some
from deepcoal.runtime.control import Control
from deepcoal.sources import passes
from deepcoal.sources.contract import Four, Pricing
from deepcoal.sources.genetrees import GeneTrees
from deepcoal.sources.plain import PlainGenes

_LEAST_WEIGHT = 1e-300  # of a sum, below which floats lose their digits


class WeightedGenes(GeneTrees):
    key = "weighting"
    papers = (
        "Zhang C, Mirarab S (2022). Weighting by gene tree uncertainty improves accuracy of quartet-based species "
        "trees. Mol Biol Evol 39:msac215.",
    )
    methods = "Quartets were weighted as in Zhang and Mirarab (2022)."

    @classmethod
    def describe(cls, record: Mapping[str, Any]) -> str:
        by = "support and length" if record["weighting"] == "both" else record["weighting"]
        return f"{PlainGenes.describe(record)} weighted by {by}"

    def _weighed(self) -> Weighed:
        genes, counting = self.genes, self.genes.counting
        forest = (genes.uncollapsed or genes.forest).unrooted()
        if counting.support_scale:
            low, high = counting.support_scale
            uncertainty = 1 - np.clip((np.nan_to_num(forest.support, neginf=0) - low) / (high - low), 0, 1)
        else:
            uncertainty = (forest.support == -math.inf).astype(np.float64)  # of the branches that were collapsed
        lengths = np.maximum(np.nan_to_num(forest.length), 0) if counting.by_length else np.zeros(len(uncertainty))
        return Weighed.of_single_copies(len(self.species), forest, genes.taxa_of(forest), uncertainty, np.exp(-lengths))

    def pricing(self, plan: Plan) -> Pricing | None:
        n = len(self.species)
        is_tabled = n <= passes.MOST_TABLED
        assert isinstance(plan, WeighedTable)
        if self.genes.counting.by_length and n > 3:
            roundings = math.comb(n, 4) if is_tabled else n  # in a score, each of half a unit at most
            is_coarse = plan.total * plan.unit < 1e6 * roundings / 2
            if is_coarse and self.weighed.without_lengths().total(self.weight):
                raise self.too_light(0)
        return None if is_tabled else passes.PassPricing(self, plan)

    def precise_sums(self, fours: Sequence[Four], control: Control) -> Array:
        sums = self.sums(fours, control)
        if self.genes.counting.by_length and len(lost := np.flatnonzero(sums < _LEAST_WEIGHT)):
            is_held = (
                self.weighed.without_lengths().over([fours[at] for at in lost.tolist()], self.weight, control) > 1e-9
            )
            sums[lost[is_held]] = math.nan
        return sums

    def too_light(self, cluster: int) -> InputError:
        genes, which = self.genes, "the quartets"
        if cluster:
            which += f" around {some(names_of(cluster, self.species), 4)}"
        fact = f"{which} weigh so little or so alike that rounding would decide the tree."
        if not genes.counting.by_length:
            return InputError(f"{genes.origin}: {fact} Drop --weighting, or the genes' own weights.")
        longest = int(np.nanargmax(genes.forest.length))
        return InputError(
            f"{genes.origin}: a quartet weighs exp(-length), and with branches as long as "
            f"{genes.forest.length[longest]:g} ({genes.places[genes.forest.owner[longest]]}) {fact} Weights by length "
            "are for substitutions per site, and not for dates or coalescent units. Use --weighting support, or no "
            "weighting, or --exclude a species whose branches are too long."
        )


SOURCES = (WeightedGenes,)
