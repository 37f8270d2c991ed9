"""How many hybrids: one is added at a time, for as long as the score and, under `-k auto`, the evidence allow."""

from collections.abc import Hashable
from typing import Literal

import numpy as np

from deepcoal.engines.hybrids import notices
from deepcoal.engines.hybrids.contract import NetworkEngine
from deepcoal.model.notices import Notice
from deepcoal.runtime.control import Stopped

Verdict = Literal["accepted", "no gain", "no evidence", "higher BIC", "not confirmed", "empty edge", "stopped"]


class Choice:
    """The choice of k for one engine. It remembers each test, so that none is made twice."""

    def __init__(self, engine: NetworkEngine) -> None:
        self._engine, self._criterion, self._control = engine, engine.fitter, engine.control
        self._wanted, self._seed = engine.options.network, engine.options.running.seed
        self._p_values: dict[Hashable, float | None] = {}
        self._last_verdict: Verdict = "accepted"

    def make(self) -> int:
        """Search the layers, and give the most hybrids that the answer may have."""
        fewest = self._engine.begin()
        while True:
            k = self._add_hybrids(fewest)
            if not self._engine.prove(k):
                return k

    def give_up(self, k: int) -> int:
        """Layer k has an edge whose share fits to 0. Gives the layer to answer with."""
        self._last_verdict = "empty edge"
        return k - 1

    def _add_hybrids(self, k: int) -> int:
        if self._engine.is_exact and not self._wanted.auto:
            return self._wanted.reticulations
        while k < self._wanted.reticulations and self._engine.should_try(k + 1):
            self._last_verdict = self._judge(k + 1)
            if self._last_verdict != "accepted":
                break
            k += 1
        return k

    def _judge(self, k: int) -> Verdict:
        """Test for hybrid k, and search its layer. A fixed `-k` reports the test, but does not go by it."""
        engine, criterion = self._engine, self._criterion
        by_test = self._wanted.auto and criterion.has_test
        by_bic = self._wanted.auto and criterion.has_bic
        is_significant = self._is_significant(self.p_value(k))
        may_be_chosen = is_significant or not by_test
        if not engine.search_layer(k, may_be_chosen):
            return "stopped" if self._control.stopped else "no gain"
        if not may_be_chosen:
            return "no evidence"
        if by_bic and self._bic(k) >= self._bic(k - 1):
            return "higher BIC"
        if not engine.improves(k):
            return "stopped" if self._control.stopped else "no gain"
        return self._confirmation(k) if by_bic else "accepted"

    def _bic(self, k: int) -> float:
        return self._criterion.information(self._engine.origin(k).found)[1]

    def _confirmation(self, k: int) -> Verdict:
        """The likelihood counts error in the gene trees as evidence, so a lower BIC alone does not show a hybrid."""
        origin = self._engine.origin(k - 1).found
        try:
            is_confirmed = self._criterion.confirms_hybrid(origin, self._wanted.level, self._random(k), self._control)
        except Stopped:
            return "stopped"
        return "accepted" if is_confirmed else "not confirmed"

    def p_value(self, k: int) -> float | None:
        """Of the best network with fewer than k hybrids against one more. None without a test, or after a stop."""
        if not (self._criterion.has_test and self._criterion.has_loci):
            return None
        origin = self._engine.origin(k - 1)
        if origin.key not in self._p_values:
            self._control.progress(f"testing for hybrid {k}", step=True)
            try:
                self._p_values[origin.key] = self._criterion.p_value(
                    origin.found, origin.additions, self._wanted.level, self._random(k), self._control
                )
            except Stopped:
                self._p_values[origin.key] = None
        return self._p_values[origin.key]

    def _is_significant(self, p_value: float | None) -> bool:
        return p_value is not None and p_value <= self._wanted.level

    def _random(self, k: int) -> np.random.Generator:
        return np.random.default_rng((self._seed, k))

    def explain(self, hybrids: int) -> list[Notice]:
        """Why the answer has no more than these hybrids, where its layers do not show that."""
        wanted = self._wanted
        if self._last_verdict == "empty edge":
            return [notices.further_edge_is_empty(hybrids)]
        if hybrids >= wanted.reticulations:
            return [notices.auto_reached_limit(wanted.reticulations)] if wanted.auto else []
        if self._engine.is_exact:
            return [] if self._control.cut_short else self._explain_optimum(hybrids)
        if self._last_verdict == "no gain":
            return [notices.no_gain_was_found(hybrids + 1)]
        if self._last_verdict == "not confirmed":
            return [notices.lower_bic_not_confirmed(hybrids)]
        return []

    def _explain_optimum(self, hybrids: int) -> list[Notice]:
        """No level-1 network with more hybrids is better. If the test still asks for one, the level is too low."""
        explanation = [] if self._wanted.auto else [notices.no_gain_is_possible(hybrids)]
        p_value = self.p_value(hybrids + 1)
        if p_value is not None and self._is_significant(p_value) and not self._engine.is_constrained:
            explanation.append(notices.cycles_may_overlap(self._engine.genes, hybrids, p_value))
        return explanation
