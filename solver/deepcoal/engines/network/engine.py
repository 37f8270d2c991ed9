"""The climbing engine: each layer is searched from the best networks of the one before."""

import contextlib
from dataclasses import replace

import numpy as np

from deepcoal.criteria.networks import UNSCORED, Found, NetworkCriterion
from deepcoal.criteria.registry import exact_criteria, network_criterion
from deepcoal.engines.contract import CLIMBING
from deepcoal.engines.hybrids.contract import LayerBest, NetworkEngine, Origin
from deepcoal.engines.hybrids.flags import refuse_flags_for_trees
from deepcoal.engines.hybrids.notices import FEWEST_LOCI
from deepcoal.engines.network.checkpoint import Checkpoint
from deepcoal.engines.network.layers import QUICK, Climbs, Ranking
from deepcoal.engines.network.moves import Rules, is_vast, shape_of
from deepcoal.engines.network.neighbours import Neighbourhood
from deepcoal.engines.network.replicates import ClimbedReplicates
from deepcoal.engines.network.starts import given_start, other_starts
from deepcoal.io.formats.write import network_newick
from deepcoal.model.clusters import distinct, membership
from deepcoal.model.errors import InputError, count
from deepcoal.model.genes import GeneSet
from deepcoal.model.hybrids import is_empty, is_minor_first
from deepcoal.model.notices import Notice
from deepcoal.model.options import NetworkOptions, Options
from deepcoal.model.result import Result, Solution
from deepcoal.runtime.control import Control, Stopped
from deepcoal.search.hypotheses import may_be_hybrid

_MOST_RIVALS = 10


class ClimbingEngine(NetworkEngine):
    is_exact = False

    def __init__(self, genes: GeneSet, options: Options, control: Control) -> None:
        super().__init__(genes, options, control)
        self._wanted = wanted = options.network
        kind = network_criterion(options.criterion)
        _refuse_what_it_cannot_do(kind, options)
        self.notices += _about_unused_flags(kind, options)
        rules = _rules(genes, options)
        self.fitter = kind(genes, control)
        self.notices += self.fitter.notices
        start = given_start(self.fitter, genes, options, control, self.notices)
        if start is not None and not rules.identify(start.parents):
            raise InputError("--start: it has parallel edges, or does not keep to --outgroup and --hybrids.")
        if start is not None and wanted.fix_start:
            rules = replace(rules, fixed_nodes=len(start.parents), fixed_shape=shape_of(start.network))
        checkpoint = Checkpoint(wanted.checkpoint, genes)
        self._search = Climbs(self.fitter, rules, start, options, control, self.pool, checkpoint)
        self._search.other_starts = other_starts(self._search, genes)
        self._layers: dict[int, Ranking] = {}
        # What `answer` and `layers` find:
        self._chosen = 0
        self._polished: dict[int, Found] = {}  # the best of each layer
        self._has_held_out = False

    @property
    def is_constrained(self) -> bool:
        return bool(self._wanted.hybrids)

    def score(self, cost: float) -> float:
        return self.fitter.value(cost)

    def gain(self, fall: float) -> float:
        return self.fitter.gain(fall)

    def begin(self) -> int:
        first = self._search.first_layer(self._wanted.restarts)
        self._layers[first.best.hybrids] = first
        return first.best.hybrids

    def should_try(self, k: int) -> bool:
        if self.control.stopped:
            return False
        return self._layers[k - 1].best.cost != 0 or k <= self._search.rules.forced

    def origin(self, k: int) -> Origin:
        best = self._layers[k].best
        return Origin(k, best, lambda origin: Neighbourhood.of(origin, self._search.rules, None, self.control))

    def search_layer(self, k: int, may_be_chosen: bool) -> bool:
        restarts = self._wanted.restarts if may_be_chosen else QUICK
        if layer := self._search.next_layer(self._layers[k - 1], k, restarts, may_be_chosen):
            self._layers[k] = layer
        return k in self._layers

    def improves(self, k: int) -> bool:
        return self._search.improves(self._layers[k], self._layers[k - 1])

    def answer(self, k: int, grace: Control) -> Result:
        criterion, layer, self._chosen = self.fitter, self._layers[k], k
        self._search.report(layer.best, "checking the networks")
        for hybrids in reversed(self._layers):  # after a stop, the last layers need the time most
            self._polished[hybrids] = criterion.polished(self._layers[hybrids].best, grace)
        best, others = self._listed(self._polished[k], layer.found[1 : self.options.listing.top or 1], grace)
        self._polished[k] = best
        rivals = self._rivals(best, layer.found, grace) if best.hybrids else None
        if grace.cut_short:
            fact = "The stop left too little time to check and polish the networks, and to list others."
            self.notices.append(Notice(fact, "stopped", "Go on from this one with --start."))
        result = criterion.result(best, self.genes)
        run = {"solver": CLIMBING, "restarts": self._wanted.restarts, **criterion.record}
        return replace(result, rivals=rivals, solutions=(*result.solutions, *others), run=run)

    def _listed(self, best: Found, others: list[Found], grace: Control) -> tuple[Found, list[Solution]]:
        """The best network, which polishing may have changed, and as many of the others as there is time for."""
        listed = []
        for unpolished in others:
            if grace.stopped:
                break
            other = self.fitter.polished(unpolished, grace)
            if other.cost < best.cost:
                best, other = other, best
            listed.append((other.cost, self.fitter.solution(other)))
        return best, [solution for _, solution in sorted(listed, key=lambda entry: entry[0])]

    def _rivals(self, best: Found, seen: list[Found], grace: Control) -> tuple[Solution, ...] | None:
        """The networks of the best one's layer that the genes cannot tell from it. None if there is no time."""
        criterion, rules = self.fitter, self._search.rules
        code = rules.identify(best.parents)
        others = [found for found in seen if rules.identify(found.parents) != code]
        with contextlib.suppress(Stopped):
            tied, rivals = criterion.ties(best, others, grace), []
            for found in tied[:_MOST_RIVALS]:
                grace.check()
                rivals.append(criterion.solution(criterion.polished(found, grace)))
            if len(tied) > _MOST_RIVALS:
                self.notices.append(Notice(f"Only the best {_MOST_RIVALS} of the tied networks are listed.", "ties"))
            return tuple(rivals)
        return None

    def can_do_without(self, k: int, answer: Result) -> bool:
        """The network without that edge fits as well, and may be better than any that the layer before has."""
        if k - 1 not in self._layers or k <= self._search.rules.forced or self._wanted.fix_start:
            return False
        network, hybrids = self._polished[k].network, answer.reticulations or ()
        node, hybrid = next(pair for pair in zip(network.hybrids, hybrids) if is_empty(pair[1]))
        smaller = network.without_edge(node, 0 if is_minor_first(hybrid) else 1)
        if len(smaller.hybrids) == k - 1:
            found = self.fitter.polished(self.fitter.started(smaller.array, self.control), self.control)
            if found.cost < self._layers[k - 1].best.cost - self.fitter.tolerance:
                self._layers[k - 1] = Ranking([found, *self._layers[k - 1].found])
        self._layers = {hybrids: layer for hybrids, layer in self._layers.items() if hybrids < k}
        return True

    def replicates(self) -> ClimbedReplicates:
        return ClimbedReplicates(self._search, self._polished[self._chosen])

    def layers(self, answer: Result) -> list[LayerBest]:
        held_out = self._held_out_costs(max(self._layers))
        self._has_held_out = bool(held_out)
        layers = []
        for k, layer in self._layers.items():
            best, before = self._polished[k], self._polished.get(k - 1)
            entry = LayerBest(
                hybrids=k,
                newick=network_newick(best.network, self.genes.species),
                cost=best.cost,
                cost_before=before.cost if before else None,
                proof="global" if best.cost == 0 else layer.proof,
                held_out=held_out[k] if held_out.get(k, UNSCORED) < UNSCORED else None,
                fit=best,
            )
            layers.append(entry)
        return layers

    def _held_out_costs(self, most: int) -> dict[int, float]:
        """Each layer's cost on a random share of the loci, after one quick search on the others."""
        genes, control, kind = self.genes, self.control, type(self.fitter)
        loci = distinct(genes.locus[genes.weight > 0])
        held_out = round(self._wanted.holdout * len(loci))
        can_split = len(loci) >= FEWEST_LOCI and 0 < held_out < len(loci)
        if kind.is_fitted or control.stopped or not can_split or most == 0:
            return {}
        shuffled = np.random.default_rng(self.options.running.seed).permutation(loci)
        is_held_out = np.isin(genes.locus, shuffled[:held_out])
        with contextlib.suppress(Stopped), control.aside("testing on held-out loci"):
            training = kind(genes.take(np.flatnonzero(~is_held_out)), control)
            testing = kind(genes.take(np.flatnonzero(is_held_out)), control)
            bests = [layer.best for layer in replace(self._search, criterion=training).quick_layers(most)]
            control.check()
            return {best.hybrids: testing.judge(control).score(best.parents[None], None)[0].cost for best in bests}
        return {}

    def with_proof(self, answer: Result) -> Result:
        self.notices += self._about_search()
        if self._has_held_out:
            answer = replace(answer, run={**answer.run, "holdout": self._wanted.holdout})
        has_every_layer = max(self._layers) == self._wanted.reticulations
        tried_every_network = has_every_layer and all(layer.proof == "global" for layer in self._layers.values())
        is_perfect = self._polished[self._chosen].cost == 0 and all(one.score == 0 for one in answer.solutions[1:])
        if not (tried_every_network or is_perfect):
            return replace(answer, proof="none")
        return replace(answer, proof="global", lower_bound=None if answer.lower_bound is None else answer.score)

    def _about_search(self) -> list[Notice]:
        """What it left out, and what it did not have to do."""
        search, last, notices = self._search, self._layers[max(self._layers)].best, []
        if last.cost == 0 and last.hybrids < self._wanted.reticulations:
            notices.append(Notice(f"Stopped at k = {last.hybrids}: the score is 0, and no reticulation can lower it."))
        if search.skipped:
            notices.append(self.fitter.skipped_notice(search.skipped))
        if self._wanted.reticulations and last.cost and is_vast(last.parents):
            fact = "With so many species, a hybrid edge was only added between branches near each other."
            notices.append(Notice(fact, "skipped", "Choose the species in question with --taxa."))
        if search.checkpoint.reused:
            notices.append(Notice(f"{count(search.checkpoint.reused, 'finished restart')} came from the checkpoint."))
        return notices


def _refuse_what_it_cannot_do(kind: type[NetworkCriterion], options: Options) -> None:
    wanted = options.network
    refuse_flags_for_trees(options)
    if options.hypotheses:
        raise InputError(
            "This search takes no --require, --forbid or --constraint. "
            f"`deepcoal network --criterion {' or '.join(exact_criteria())}` takes them."
        )
    if wanted.alpha is not None and kind.has_bic:
        raise InputError(f"--alpha is the level of a test, and --criterion {kind.name} chooses by BIC. Drop it.")
    if wanted.auto and not kind.has_test and not kind.has_bic:
        raise InputError(
            f"-k auto needs a model of deep coalescence to test against, and --criterion {kind.name} has none. "
            "Use --criterion pseudolikelihood, or give -k a number."
        )


def _about_unused_flags(kind: type[NetworkCriterion], options: Options) -> list[Notice]:
    facts = []
    if kind.is_fitted and options.network.holdout not in (0, NetworkOptions.holdout):
        facts.append(f"--holdout is not used: --criterion {kind.name} judges each layer on all loci.")
    if options.solver not in (None, CLIMBING):
        facts.append(f"--solver has no effect: --criterion {kind.name} is not solved exactly.")
    if options.listing.margins:
        facts.append(f"--margins has no effect: --criterion {kind.name} is not solved exactly.")
    return [Notice(fact, "warning") for fact in facts]


def _rules(genes: GeneSet, options: Options) -> Rules:
    n, allowed, wanted = len(genes.species), may_be_hybrid(genes, options), options.network
    forced = allowed.bit_count() if wanted.force_hybrids and wanted.hybrids else 0
    below_hybrid, in_outgroup = membership([allowed, genes.outgroup], n).astype(bool)
    return Rules(n, below_hybrid, in_outgroup, forced=forced)
