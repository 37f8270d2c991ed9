"""A network search that is stopped anywhere gives its best answer, and says what it left undone."""

import functools
import random

import pytest

import deepcoal
from deepcoal.criteria.mdc import network as parsimony
from deepcoal.criteria.quarnets import network as quarnets
from deepcoal.engines.hybrids import driver
from deepcoal.engines.network import moves
from deepcoal.model.options import Options
from deepcoal.runtime.control import Control, Stopped

import oracle
from cases import names, plain_case
from inputs import sample_genes

TRUTH = "((((a:1,b:1):1,(h:1)#H1:0::0.7):1.5,((c:1,#H1:0::0.3):1,d:1):1):1,(e:1,f:1):1);"


class Countdown(Control):
    """Is interrupted at a given look at the clock."""

    def __init__(self, looks):
        super().__init__(jobs=1)
        self.looks, self.last = 0, looks

    @property
    def stopped(self):
        self.looks += 1
        self.interrupted = self.looks > self.last
        return super().stopped


@pytest.mark.parametrize(
    ("criterion", "grace"),
    [("mdc", 0), ("pseudolikelihood", 0), ("pseudolikelihood", 10), ("pseudodeviance", 0), ("likelihood", 0)],
)
def test_a_stop_in_any_phase_gives_a_network_with_its_true_score(criterion, grace, monkeypatch):
    monkeypatch.setattr(driver, "_GRACE_SECONDS", grace)
    genes = deepcoal.read_genes("".join(sample_genes(TRUTH, 20)))
    options = Options.of(criterion=criterion, reticulations=1, restarts=1, top=3, bootstrap=2)
    whole = driver.solve(genes, options, counted := Countdown(float("inf")))
    assert "stopped" not in whole.run and len(whole.solutions) == 3
    hybrids = set()
    for looks in (counted.looks * step**2 // 40 for step in range(7)):
        try:
            result = driver.solve(genes, options, Countdown(looks))
        except Stopped:
            assert criterion != "mdc" and looks <= 2 * len(genes)  # still counting
            continue
        again = deepcoal.score(result.rich_newick or result.newick, genes, criterion=criterion)
        assert (result.run["stopped"], result.proof) == ("interrupt", "none")
        assert result.score == pytest.approx(again.score, abs=1e-4)
        hybrids.add(len(result.reticulations))
    assert hybrids == {0, 1}


@pytest.mark.parametrize("outgroup", [(), ("e", "f")])
def test_a_stop_just_after_the_quartets_are_counted_gives_a_good_tree(outgroup, monkeypatch):
    control, misfits = Control(jobs=1), quarnets.misfits

    def then_stop(*arguments):
        tables = misfits(*arguments)
        control.interrupted = True
        return tables

    genes = deepcoal.read_genes("".join(sample_genes(TRUTH, 200)), outgroup=outgroup)
    with monkeypatch.context() as patch:
        patch.setattr(quarnets, "misfits", then_stop)
        result = driver.solve(genes, Options.of(criterion="quarnets", reticulations=1), control)
    assert (result.run["stopped"], result.proof) == ("interrupt", "none")
    assert result.score == deepcoal.score(result.newick, genes, criterion="quarnets").score
    assert deepcoal.compare("((((a,b),h),(c,d)),(e,f));", result.newick, rooted=False)["missing"] == 0


def test_a_list_that_a_stop_cuts_short_gets_a_notice(monkeypatch):
    monkeypatch.setattr(driver, "_GRACE_SECONDS", 0)
    control = Control(jobs=1)
    control.listener = lambda line: setattr(control, "interrupted", control.interrupted or "checking" in line)
    genes = deepcoal.read_genes("".join(sample_genes(TRUTH, 20)))
    result = driver.solve(genes, Options.of(reticulations=1, restarts=1, top=3), control)
    assert len(result.solutions) == 1 and any("too little time" in notice for notice in result.notices)


def test_networks_that_are_passed_over_get_a_notice(monkeypatch):
    monkeypatch.setattr(parsimony, "_STEPS_PER_GENE", 1)
    result = deepcoal.network(plain_case(random.Random(1), 8, 5).read(), 1, restarts=1)
    assert any("passed over" in notice and notice.kind == "skipped" for notice in result.notices)


def test_a_vast_tree_is_searched_nearby_with_a_notice(monkeypatch):
    monkeypatch.setattr(moves, "_MOST_NODES", 20)
    swapped = names(30)
    swapped[10:12] = swapped[11], swapped[10]
    ladders = (functools.reduce(lambda tree, name: (tree, name), order) for order in (names(30), swapped))
    result = deepcoal.network("".join(map(oracle.newick, ladders)), 1, restarts=1)
    assert result.score == 0 and not any("near each other" in notice for notice in result.notices)
    noisy = deepcoal.network(plain_case(random.Random(1), 12, 4).read(), 1, restarts=1)
    assert any("near each other" in notice for notice in noisy.notices)
