"""The rules by which hybrids are added, which are the same for the exact engine and the climbing one."""

from pathlib import Path

import numpy as np
import pytest

import deepcoal
from deepcoal.criteria.registry import network_criterion

GENES = Path(__file__).parents[2] / "data" / "hybrid.tre"


def p_values(monkeypatch, *by_hybrids):
    """Fix the test's answer for a network with no hybrid, with one, and so on."""
    monkeypatch.setattr(
        network_criterion("pseudodeviance"), "p_value", lambda _, origin, *rest: by_hybrids[origin.hybrids]
    )


def auto(criterion, **keywords):
    return deepcoal.network(GENES, "auto", criterion=criterion, outgroup="Out", **keywords)


@pytest.mark.parametrize("criterion", ["quarnets", "pseudodeviance"])
@pytest.mark.parametrize(("first", "hybrids"), [(0.0, 1), (0.05, 1), (0.051, 0)])
def test_a_hybrid_is_added_if_its_p_value_is_at_most_alpha(criterion, first, hybrids, monkeypatch):
    p_values(monkeypatch, first, 0.5)
    result = auto(criterion)
    assert len(result.reticulations) == result.run["k"] == hybrids
    assert result.layers[1].p_value == first
    assert (result.run["auto"], result.run["alpha"]) == (True, 0.05)


def test_a_p_value_of_0_warns_when_no_level_1_network_explains_it(monkeypatch):
    p_values(monkeypatch, 0.0, 0.0, 0.0)
    assert any("Cycles may overlap" in notice for notice in auto("quarnets").notices)


@pytest.mark.parametrize("is_confirmed", [True, False])
def test_a_lower_bic_adds_a_hybrid_only_if_the_criterion_confirms_it(is_confirmed, monkeypatch):
    asked = []

    def confirms_hybrid(self, origin, alpha, random, control):
        assert isinstance(random, np.random.Generator) and not control.stopped
        asked.append((origin.hybrids, alpha))
        return is_confirmed

    monkeypatch.setattr(network_criterion("likelihood"), "confirms_hybrid", confirms_hybrid, raising=False)
    result = auto("likelihood", restarts=1)
    assert result.layers[1].bic < result.layers[0].bic
    assert asked == [(0, 0.05)]  # a second hybrid raises the BIC, so it is not asked about
    assert len(result.reticulations) == result.run["k"] == int(is_confirmed)
    assert any("lowers the BIC, but" in notice for notice in result.notices) != is_confirmed


def test_a_stop_confirms_no_hybrid_and_a_fixed_k_needs_no_confirmation(monkeypatch):
    def confirms_hybrid(self, origin, alpha, random, control):
        control.interrupted = True
        control.check()

    monkeypatch.setattr(network_criterion("likelihood"), "confirms_hybrid", confirms_hybrid, raising=False)
    stopped = auto("likelihood", restarts=1)
    assert (stopped.reticulations, stopped.run["stopped"]) == ((), "interrupt")
    assert not any("lowers the BIC" in notice for notice in stopped.notices)
    fixed = deepcoal.network(GENES, 1, criterion="likelihood", outgroup="Out", restarts=1)
    assert len(fixed.reticulations) == 1 and "stopped" not in fixed.run
