"""The fit of a network to weights that are no frequencies. See `sources.linear`."""

import math
from dataclasses import replace

import numpy as np

from deepcoal.criteria.networks import Found
from deepcoal.criteria.pseudodeviance.network import Pseudodeviance
from deepcoal.model.clusters import Array
from deepcoal.model.genes import GeneSet
from deepcoal.model.network import Network
from deepcoal.model.notices import Notice
from deepcoal.model.result import Result
from deepcoal.runtime.control import Control
from deepcoal.sources import linear


class WeightsFit(Pseudodeviance):
    """Its results have no lengths, and no share for a hybrid in a cycle of four."""

    imprecision = 1e-3
    tolerance = 1e-4

    def _count(self, counts: Array) -> None:
        super()._count((linear.departures(counts) + linear.total_for(counts) / 3) * counts.any(axis=1, keepdims=True))

    def _of_pool(self, in_pool: Array, control: Control) -> Array:
        even = float(self._shares.totals.max() * in_pool.mean()) / 3
        return linear.departures(super()._of_pool(in_pool, control)) + even

    def polished(self, found: Found, control: Control) -> Found:
        """Where there is no share, the major parent is the one that gives the heavier tree."""
        found = super().polished(found, control)
        assert found.values is not None
        network, parents, values = found.network, found.parents.copy(), found.values.copy()
        for node in network.hybrids:
            if not linear.has_share(network, node) and self._weight(network, node, 1) > self._weight(network, node, 0):
                parents[node], values[node] = parents[node, ::-1], (*values[node, 1::-1], 1 - values[node, 2])
        return Found(found.cost, parents, values)

    def _weight(self, network: Network, node: int, slot: int) -> float:
        return self._source.tree_weight(network.displayed({node: slot}), Control(jobs=self._jobs))

    def scored(
        self, network: Network, values: Array, place: str, genes: GeneSet, control: Control, notices: list[Notice]
    ) -> Result:
        if (values[:, :2] > 0).any():
            notices.append(Notice(f"{place}: its lengths are not used, since sites give none to compare.", "unused"))
        values = values.copy()
        values[:, :2] = math.nan
        result = super().scored(network, values, place, genes, control, notices)
        return replace(result, notices=tuple(notice for notice in result.notices if notice.kind != "fitted"))

    def _has_share(self, network: Network, node: int) -> bool:
        return linear.has_share(network, node)

    def _described(self, found: Found, shown: Array) -> Result:
        return super()._described(found, np.zeros_like(shown))
