"""The evidence for one hybrid: its own test, the interval of its share, its direction, and its loci."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from deepcoal.analysis.hybrids.blob import SmallNetwork
from deepcoal.analysis.hybrids.profile import Profile
from deepcoal.model.clusters import Array
from deepcoal.model.network import Network
from deepcoal.model.result import Cell, Reticulation
from deepcoal.runtime.control import Control
from deepcoal.sources import linear, lopsidedness, signs
from deepcoal.sources.contract import Source
from deepcoal.sources.pools import in_parts, pooled, sums_by_pool

_LOCI_NAMED = 10
_SMALL = 0.01  # of alpha: under it, a bound on the p-value says enough
_MOST_DRAWN = 100  # species; beyond, scoring every other addition takes too long, and the bound must do
_FINE = 1e5  # what a set of four weighs where its shares are nearly equal, so that the fit's imprecision is small
_FIRM = 2.33  # standard errors: one-sided, at 1%
_FIRM_BLOCKS = 5  # in a cycle of four only lengths tell the direction, and error in the gene trees biases those


@dataclass(frozen=True)
class Trial:
    """A network, and the loci to judge it by."""

    network: Network  # each hybrid's major parent is its first
    source: Source
    alpha: float
    seed: int
    unexplained: Sequence[Cell] = ()

    def of_hybrids(self, hybrids: Sequence[Reticulation], control: Control) -> tuple[Reticulation, ...]:
        """What no four species can tell is left out."""
        control.progress("weighing the evidence for each hybrid", step=True)
        return tuple(_with_own_evidence(*pair, self, control) for pair in zip(hybrids, self.network.hybrids))


def _with_own_evidence(hybrid: Reticulation, node: int, trial: Trial, control: Control) -> Reticulation:
    hybrid, source = replace(hybrid, direction="open", loci=()), trial.source
    if (small := SmallNetwork.around(trial.network, node)) is None:
        return hybrid
    counts = sums_by_pool(source, small.fours, control).reshape(len(small.sets), 3, -1)
    profile, contrast = _profile(small, counts, source, control), _beside_stronger_signals(small, counts, trial)
    if not contrast.any() and profile and source.is_multinomial:
        contrast = profile.log_ratios() / small.sizes[:, None]
    if contrast.any():
        hybrid = _tested(hybrid, node, _by_locus(small, contrast, source, control), trial, control)
    if profile is None:
        return hybrid
    low, high = profile.interval()
    if hybrid.probabilities:  # which the criterion fitted in its own way
        low, high = min(low, *hybrid.probabilities), max(high, min(hybrid.probabilities))
    interval = float(np.floor(low * 1e3) / 1e3), float(np.ceil(high * 1e3) / 1e3)
    is_shown = hybrid.p_value is not None and hybrid.p_value <= trial.alpha
    is_firm = is_shown and _is_direction_firm(small, profile, trial)
    return replace(hybrid, interval=interval, direction="firm" if is_firm else "open")


def _profile(small: SmallNetwork, counts: Array, source: Source, control: Control) -> Profile | None:
    """None if the source's weights allow no fit of this blob."""
    means = counts / small.sizes[:, None, None]
    if not source.is_multinomial and small.blocks >= linear.FEWEST_BLOCKS:
        total = linear.total_for(means.sum(axis=2))
        return Profile(small, (linear.departures(means) / total + 1 / (3 * means.shape[2])) * _FINE, control)
    return Profile(small, means, control) if source.counts_genes else None


def _tested(hybrid: Reticulation, node: int, by_locus: Array, trial: Trial, control: Control) -> Reticulation:
    """With the p-value of its minor edge against every addition to the network without it, and with its loci."""
    source = trial.source
    own, species = signs.unit_rows(pooled(by_locus)[None].astype(np.float32)), trial.network.species
    observed, additions = own.sum(axis=1, dtype=np.float64), len(trial.network.parents) ** 2
    p_value = float(f"{signs.bound(observed, additions)[0]:.3g}")
    if p_value > _SMALL * trial.alpha and species <= _MOST_DRAWN:
        others = signs.unit_rows(lopsidedness.path_scores(source, trial.network.without_edge(node, 1), control))
        random = np.random.default_rng((trial.seed, node))
        [p_value] = signs.corrected(observed, np.concatenate((own, others)), trial.alpha, random, control)
    strongest = np.argsort(-by_locus.round(9), kind="stable")[:_LOCI_NAMED]
    loci = tuple(source.locus_names[locus] for locus in strongest.tolist() if by_locus[locus] > 1e-9)
    return replace(hybrid, p_value=p_value, loci=loci)


def _is_direction_firm(small: SmallNetwork, profile: Profile, trial: Trial) -> bool:
    """Where cycles overlap, one reversal is only one of many networks that could fit as well."""
    if small.blocks < _FIRM_BLOCKS or len(small.network.hybrids) > 1:
        return False
    # A signal that is left among the same species shows that the model is off by as much.
    misfits = [cell.z for cell in trial.unexplained if small.holding(*_clusters(cell, trial.source)).any()]
    return profile.against_reversal() > max([_FIRM, *misfits])


def _beside_stronger_signals(small: SmallNetwork, counts: Array, trial: Trial) -> Array:
    """The contrast without the sets that a stronger, unexplained signal makes lopsided, if there are any others."""
    contrast = small.contrast()
    statistic = signs.unit_rows(np.einsum("st,stp->p", contrast, counts)[None]).sum(axis=1)
    z, rest = float(signs.z_of(statistic, counts.shape[2])[0]), contrast.copy()
    for cell in trial.unexplained:
        if cell.z > z:
            rest[small.holding(*_clusters(cell, trial.source))] = 0
    return rest if rest.any() else contrast


def _clusters(cell: Cell, source: Source) -> tuple[int, int]:
    return source.genes.cluster(cell.branch, ""), source.genes.cluster(cell.partner, "")


def _by_locus(small: SmallNetwork, contrast: Array, source: Source, control: Control) -> Array:
    """What each locus says for the minor edge."""
    signed = contrast.ravel()[contrast.ravel() != 0]
    fours, by_locus = list(itertools.compress(small.fours, contrast.ravel().tolist())), np.zeros(source.loci)
    for part, sums in in_parts(source, fours, control):
        by_locus += signed[part] @ sums
    return by_locus
