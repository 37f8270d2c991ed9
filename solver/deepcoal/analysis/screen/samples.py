"""Samples that lie with another species than their own.

Take a sample x, the other samples O of its species, some samples H of another, and the rest R. Under the coalescent,
xH|OR is no likelier than xO|HR, however much the species share. In each gene, the inner branches that speak for the
first are counted against those for the second, as in an f4 statistic. Mean distances between samples choose H.
"""

from dataclasses import dataclass, replace

import numpy as np

from deepcoal.io.genes.branches import no_length
from deepcoal.model.clusters import Array
from deepcoal.model.genes import GeneSet
from deepcoal.runtime.control import Control

FEWEST_LOCI = 10
_MOST_LOCI = 400
_MOST_SAMPLES = 3_000
_LEAST_LEAD = 0.1  # inner branches a gene, for a sample to be tested
_LEAST_Z = 3.5
_LEAST_ODDS = 1.5  # of the loci for the other species to those for its own
_INSIDE = -0.15  # inner branches a gene: a sample that lies no farther out is like one of the host's own


@dataclass(frozen=True)
class Misplaced:
    label: int
    host: int  # the species that it lies with
    with_host: int  # loci
    with_own: int
    loci: int  # that could tell
    rival: int | None  # its species' only other sample, if that may as well be the wrong one


def misplaced_samples(genes: GeneSet, control: Control, steps: float) -> list[Misplaced] | None:
    """The clearest first. None if the data are too few to tell, or too many for `steps` multiplications."""
    last_of_locus = len(genes) - 1 - np.unique(genes.locus[::-1], return_index=True)[1]
    chosen = last_of_locus[genes.weight[last_of_locus] > 0]
    is_common = np.bincount(genes.forest.label + 1, minlength=len(genes.labels) + 1)[1:] >= FEWEST_LOCI
    labels = np.flatnonzero(is_common)
    if len(chosen) < FEWEST_LOCI or len(genes.species) < 3 or np.bincount(genes.species_of[labels]).max(initial=0) < 2:
        return None
    affordable = int(steps * len(genes) / (len(labels) ** 2 * max(1, int(genes.forest.inner.sum()))))
    if len(labels) > _MOST_SAMPLES or affordable < min(len(chosen), 2 * FEWEST_LOCI):
        return None
    spread = np.linspace(0, len(chosen) - 1, min(len(chosen), affordable, _MOST_LOCI)).astype(np.int64)
    return _Samples(genes, chosen[spread], labels, control).misplaced()


class _Samples:
    def __init__(self, genes: GeneSet, chosen: Array, labels: Array, control: Control) -> None:
        self.control, self.labels, self.species = control, labels, genes.species_of[labels]
        self.forest = forest = (genes.uncollapsed or genes.forest).take(chosen).unrooted()
        is_arbitrary = forest.shorter_than(no_length(forest)) | (forest.support == -np.inf)
        self.branches = np.flatnonzero(forest.inner & ~is_arbitrary)
        number = np.full(len(genes.labels) + 1, -1)
        number[labels] = np.arange(len(labels))
        self.sample = number[forest.label]  # of each node
        self.is_trusted = np.ones(len(labels), dtype=bool)
        self.nearness = self._nearness()

    def _nearness(self) -> Array:
        """For each two samples, the mean number of inner branches between the pair and a third species."""
        forest, leaves = self.forest, np.flatnonzero(self.sample >= 0)
        place = np.full((len(forest), len(self.labels)), -1, dtype=np.int32)
        place[forest.owner[leaves], self.sample[leaves]] = leaves
        above = np.zeros(place.shape, dtype=np.float32)
        above_both = np.zeros((len(self.labels),) * 2, dtype=np.float32)
        by_gene = np.split(self.branches, np.searchsorted(self.branches, forest.offset[1:-1]))
        for gene, nodes in enumerate(by_gene):
            self.control.check()
            below = ((forest.first[nodes, None] <= place[gene]) & (place[gene] <= nodes[:, None])).astype(np.float32)
            above[gene] = below.sum(axis=0)
            above_both += below.T @ below
        held = (place >= 0).astype(np.float32)
        together = held.T @ held
        distance = (above.T @ held + held.T @ above - 2 * above_both) / np.maximum(together, 1)
        is_known = together >= FEWEST_LOCI
        weight = is_known / np.bincount(self.species)[self.species]
        outward = (distance * weight).sum(axis=1) / np.maximum(weight.sum(axis=1), 1e-9)
        np.fill_diagonal(is_known, False)
        return np.where(is_known, (outward[:, None] + outward - distance) / 2, np.nan)

    def misplaced(self) -> list[Misplaced]:
        """A sample that is found no longer stands for its species, so that it casts no doubt on the others."""
        found: list[Misplaced] = []
        for sample in sorted(range(len(self.labels)), key=self._estrangement, reverse=True):
            if not (verdict := self._tested(sample)):
                continue
            others = np.flatnonzero(self._own(sample))
            if len(others) == 1 and (rival := self._tested(int(others[0]))):
                sample, verdict = self._likelier_wrong((sample, verdict), (int(others[0]), rival))
            elif len(others) == 1 and any(self._species_in_doubt(one) == verdict.host for one in found):
                verdict = replace(verdict, rival=int(self.labels[others[0]]))  # a swap, seen from its other side
            self.is_trusted[sample] = False
            found.append(verdict)
        return found

    def _species_in_doubt(self, verdict: Misplaced) -> int | None:
        return None if verdict.rival is None else int(self.species[np.searchsorted(self.labels, verdict.label)])

    def _own(self, sample: int) -> Array:
        flags: Array = (self.species == self.species[sample]) & self.is_trusted & ~np.isnan(self.nearness[sample])
        return flags

    def _estrangement(self, sample: int) -> float:
        """How much nearer its nearest sample is than its nearest fellow. A wrong fellow does not raise this."""
        near, own = self.nearness[sample], self._own(sample)
        return float(np.nanmax(near) - near[own].max()) if own.any() else 0

    def _lead(self, sample: int) -> tuple[float, Array]:
        """Flags for H: the nearest foreign sample, and those of its species that are nearer than O. And by how much."""
        near, own = self.nearness[sample], self._own(sample)
        foreign = (self.species != self.species[sample]) & self.is_trusted & ~np.isnan(near)
        if not self.is_trusted[sample] or not own.any() or not foreign.any():
            return 0, foreign
        usual, nearest = near[own].mean(), int(np.argmax(np.where(foreign, near, -np.inf)))
        hosts = foreign & (self.species == self.species[nearest]) & (near > usual)
        return (float(near[hosts].mean() - usual) if hosts.any() else 0), hosts

    def _tested(self, sample: int) -> Misplaced | None:
        lead, hosts = self._lead(sample)
        if lead < _LEAST_LEAD:
            return None
        self.control.check()
        host, owner = int(self.species[hosts][0]), self.forest.owner[self.branches]
        rest = (self.species != host) & (self.species != self.species[sample])
        groups = (np.arange(len(self.labels)) == sample, self._own(sample), hosts, rest)
        (x, o, h, r), has = zip(*map(self._shares_below, groups))
        f4 = np.bincount(owner, (x - r) * (h - o), len(self.forest))[np.all(has, axis=0)]
        with_host, with_own = int((f4 > 1e-9).sum()), int((f4 < -1e-9).sum())
        if with_host < max(FEWEST_LOCI, _LEAST_ODDS * with_own) or f4.mean() * len(f4) ** 0.5 < _LEAST_Z * f4.std():
            return None
        return Misplaced(int(self.labels[sample]), host, with_host, with_own, len(f4), None)

    def _shares_below(self, group: Array) -> tuple[Array, Array]:
        """For each branch, the share of its gene's leaves of the group that lie below; and flags for the genes."""
        forest, nodes = self.forest, self.branches
        running = np.concatenate(([0], np.cumsum(np.append(group, False)[self.sample])))
        held = np.diff(running[forest.offset])
        return (running[nodes] - running[forest.first[nodes]]) / np.maximum(held, 1)[forest.owner[nodes]], held > 0

    def _likelier_wrong(self, *pair: tuple[int, Misplaced]) -> tuple[int, Misplaced]:
        """Of a species' two samples that lie apart, the one that lies among its host's samples, and not beside them."""
        fits = [self._fit(sample, verdict.host) for sample, verdict in pair]
        wrong = int(fits[1] > fits[0])
        sample, verdict = pair[wrong]
        if fits[1 - wrong] < _INSIDE <= fits[wrong]:
            return sample, verdict
        return sample, replace(verdict, rival=pair[1 - wrong][1].label)

    def _fit(self, sample: int, host: int) -> float:
        """How much nearer it is to the host's samples than they are to each other. A lone one cannot tell."""
        members = np.flatnonzero((self.species == host) & self.is_trusted)
        among = self.nearness[np.ix_(members, members)]
        if np.isnan(among).all():
            return _INSIDE
        return float(np.nanmean(self.nearness[sample, members]) - np.nanmean(among))
