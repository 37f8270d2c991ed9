"""Quartet support, against a twin that looks at every choice of four leaves."""

import itertools
import json
import math
import random
import subprocess
import sys
from dataclasses import replace
from fractions import Fraction
from types import SimpleNamespace

import dendropy
import numpy as np
import pytest

import deepcoal
from deepcoal.analysis.support import branches as support
from deepcoal.analysis.support.branches import contradicted_branches, measured_branches, with_quartet_support
from deepcoal.analysis.support.posterior import local_posterior
from deepcoal.counts import around as support_counts
from deepcoal.counts import edges
from deepcoal.model.result import Branch, Result
from deepcoal.report.text.annotate import annotated
from deepcoal.runtime.control import Control
from deepcoal.sources import plain as plain_source

import oracle
from cases import contracted, for_seeds, mixed_case, names, random_tree

THREE_WAYS = "((a,b),(c,d));" * 60 + "((a,c),(b,d));" * 25 + "((a,d),(b,c));" * 15


def supported(tree, genes, control=None, **keywords):
    return with_quartet_support(
        Result(newick=tree, score=0), deepcoal.read_genes(genes, **keywords), control or Control()
    )


def by_clade(result):
    return {frozenset(branch.cluster): branch for branch in result.branches}


def slow_counts(genes, *groups):
    """The weighted shares of ab|cd, ac|bd and bc|ad."""
    counts = [Fraction(0)] * 3
    for weight, gene in genes:
        held = [[leaf for leaf in oracle.leaves(gene) if oracle.species_of(leaf) in group] for group in groups]
        choices, sides = [four for four in itertools.product(*held) if four[0] != four[1]], oracle.clades(gene)
        for a, b, c, d in choices:
            cuts = [side & {a, b, c, d} for side in sides]
            for at, pair in enumerate(({a, b}, {a, c}, {b, c})):
                counts[at] += Fraction(weight, len(choices)) * (pair in cuts or {a, b, c, d} - pair in cuts)
    return counts


def slow_groups(tree):
    """For each clade, the groups that meet at the near end of its branch and at the far end."""
    everyone = frozenset(oracle.leaves(tree))
    sides = {frozenset(oracle.leaves(part)) for part in oracle.subtrees(tree)} - {everyone}
    both = sides | {everyone - side for side in sides}

    def parts(side):
        inside = [one for one in both if one < side]
        return [one for one in inside if not any(one < other for other in inside)]

    return {side: (parts(side), parts(everyone - side)) for side in sides}


@for_seeds(60)
def test_shares_are_those_of_every_choice_of_four_leaves(rng):
    case = mixed_case(rng, rng.randint(3, 8), rng.randint(1, 9), rng.choice([None, 0.2]), widest=5, alleles=0.4)
    tree = contracted(rng, random_tree(rng, case.species), rng.choice([0, 0, 0.3]), 4)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(edges, "_FEW_ALLELES", rng.choice([0, 12]))
        patch.setattr(support_counts, "_EDGES_AT_ONCE", rng.choice([0, 8000]))
        patch.setattr(support, "_BATCH_NODES", rng.choice([25, 10**5]))
        found = by_clade(supported(oracle.newick(tree), case.text, **case.keywords))
    for clade, (near, far) in slow_groups(tree).items():
        near = near or [clade, clade]
        counts = slow_counts(case.genes, *near, *far) if len(near) == len(far) == 2 else [0]
        if not sum(counts):
            assert clade not in found
            continue
        branch, share = found[clade], counts[0] / sum(counts)
        assert branch.informative_genes == pytest.approx(float(sum(counts)))
        if share < 1:
            assert branch.length == pytest.approx(max(0, -math.log(1.5 * (1 - share))), abs=1e-8)
        if len(clade) == 1:
            assert branch.quartets is branch.posterior is branch.contradicted is None
            continue
        assert branch.quartets[0] == pytest.approx(float(share))
        assert branch.contradicted == (max(counts) > counts[0])
        (a, b), (c, d) = near, far
        rivals = {a | c: counts[1], b | d: counts[1], b | c: counts[2], a | d: counts[2]}
        named = [float(rivals[frozenset(rival)] / sum(counts)) for rival in branch.alternatives]
        assert list(branch.quartets[1:]) == pytest.approx(named) == sorted(branch.quartets[1:], reverse=True)


def test_genes_of_very_different_sizes_are_counted_apart_and_alike():
    rng, species = random.Random(1), names(300)
    tree = oracle.newick(random_tree(rng, species))
    parts = [oracle.newick(random_tree(rng, species))], [oracle.newick(random_tree(rng, species[:9]))] * 80
    genes = deepcoal.read_genes("".join(parts[0] + parts[1]))
    assert len(list(edges.by_size(genes))) == 2
    whole, large, small = (by_clade(supported(tree, "".join(part))) for part in (parts[0] + parts[1], *parts))
    for clade, branch in whole.items():
        each = [part[clade] for part in (large, small) if clade in part]
        assert branch.quartets[0] * branch.informative_genes == pytest.approx(
            sum(one.quartets[0] * one.informative_genes for one in each)
        )


@pytest.mark.parametrize("counts", [(60, 25, 15), (1, 0, 0), (0, 0, 3), (3.5, 2.25, 4), (340, 330, 330), (0.01, 0, 0)])
def test_the_posterior_is_the_integral_that_defines_it(counts):
    share = 1 / 3 + (np.arange(200_000) + 0.5) / 300_000
    logs = np.array([z * np.log(share) + (sum(counts) - z) * np.log((1 - share) / 2) for z in counts])
    weights = np.exp(logs - logs.max()).sum(axis=1)
    assert local_posterior(counts) == pytest.approx(weights[0] / weights.sum(), rel=1e-4)


def test_the_posterior_survives_huge_counts():
    assert local_posterior((8e9, 0, 0)) == 1
    assert local_posterior((0, 8e9, 1)) == 0
    assert local_posterior((1e9, 1e9, 1e9)) == pytest.approx(1 / 3)


def test_the_two_branches_at_the_root_are_one():
    result = supported("((a,b),(c,d));", THREE_WAYS)
    one, other = result.branches
    assert replace(one, cluster=other.cluster) == other
    assert (one.quartets, round(one.length, 4)) == ((0.6, 0.25, 0.15), 0.5108)
    assert one.alternatives == (("a", "c"), ("b", "c"))
    assert annotated(result, "posterior", "coalescent") == "((a:1,b:1)1:0.255413,(c:1,d:1)1:0.255413);\n"
    assert len(measured_branches(result)) == len(contradicted_branches(supported("((a,c),(b,d));", THREE_WAYS))) == 1
    ladder = supported("(((a,b),c),d);", THREE_WAYS)
    assert annotated(ladder, "quartets", "coalescent") == "(((a:1,b:1)0.6:0.510826,c:1):0,d:1);\n"


def test_a_share_of_one_has_a_finite_length():
    result = supported("(((a,b),c),d);", "((a,b),(c,d));" * 29)
    assert result.branches[0].length == pytest.approx(math.log(20))
    json.loads(deepcoal.result_json(result), parse_constant=pytest.fail)


def test_samples_of_one_locus_count_once(tmp_path):
    for locus, text in enumerate(("((a,b),(c,d));" * 30 + "((a,c),(b,d));" * 10, "((a,b),(c,d));")):
        (tmp_path / f"{locus}.tre").write_text(text)
    (branch,) = supported("(((a,b),c),d);", tmp_path, samples=True).branches
    assert (branch.informative_genes, branch.quartets) == (2, (0.875, 0.125, 0))
    assert branch.posterior == pytest.approx(local_posterior((1.75, 0.25, 0)))


def test_a_stop_leaves_a_stated_sample_or_nothing(monkeypatch):
    monkeypatch.setattr(support, "_GRACE_SECONDS", 0)
    result = supported("(((a,b),c),d);", THREE_WAYS, Control(0))
    assert (result.branches, result.run["support_genes"], result.notices[-1].kind) == ((), 0, "skipped")

    control, count = Control(), plain_source.summed_shares

    def then_interrupt(*arguments):
        sums, control.interrupted = count(*arguments), True
        return sums

    monkeypatch.setattr(plain_source, "summed_shares", then_interrupt)
    monkeypatch.setattr(support, "_BATCH_NODES", 7 * 40)
    result = supported("(((a,b),c),d);", THREE_WAYS, control)
    assert result.run["support_genes"] == result.branches[0].informative_genes == 40
    assert "40 of 100 genes" in result.notices[-1]
    assert result.branches[0].quartets[2] > 0  # not the first forty


@pytest.mark.parametrize("interrupt", [False, True])
def test_support_is_left_out_when_the_stop_is_long_past(monkeypatch, interrupt):
    clock = SimpleNamespace(now=0.0)
    monkeypatch.setattr("deepcoal.runtime.control.time", SimpleNamespace(monotonic=lambda: clock.now))
    outer = Control(None if interrupt else 0)
    control, outer.interrupted = outer.within(60), interrupt
    clock.now = 0.5
    assert supported("(((a,b),c),d);", THREE_WAYS, control).branches[0].informative_genes == 100
    clock.now = 1.0
    late = supported("(((a,b),c),d);", THREE_WAYS, control)
    assert (control.overrun, late.branches, late.run["support_genes"]) == (1.0, (), 0)
    assert "stopped before quartet support" in late.notices[-1]


def test_a_sample_is_of_whole_loci_and_is_stated(tmp_path, monkeypatch):
    monkeypatch.setattr(support, "_FREE_NODES", 0)
    monkeypatch.setattr(support, "_FEWEST_LOCI", 1)
    for locus in range(10):
        (tmp_path / f"{locus}.tre").write_text("((a,b),(c,d));((a,b),(c,d));((a,c),(b,d));")
    genes, tree = deepcoal.read_genes(tmp_path, samples=True), Result(newick="(((a,b),c),d);", score=0, proof="global")
    result = with_quartet_support(tree, genes, Control(), sample=True)
    assert (result.run["support_genes"], result.branches[0].informative_genes) == (6, 2)
    assert "sample of 6 of 30 genes" in result.notices[-1]
    assert with_quartet_support(tree, genes, Control()).branches[0].informative_genes == 10


@pytest.mark.parametrize("criterion", ["mdc", "quartets"])
def test_every_tree_comes_with_its_support(criterion):
    for result in (
        deepcoal.solve(THREE_WAYS, criterion=criterion, solver="dp"),
        deepcoal.score("((a,b),(c,d));", THREE_WAYS, criterion=criterion),
        deepcoal.bootstrap(THREE_WAYS, 5, criterion=criterion, solver="dp"),
    ):
        (branch,) = measured_branches(deepcoal.load_result(deepcoal.result_json(result)))
        assert (branch.quartets, round(branch.length, 4), branch.contradicted) == ((0.6, 0.25, 0.15), 0.5108, False)
        assert ")b1" in deepcoal.annotate(result, label="id") and "[&id=b1," in annotated(result, as_nexus=True)
        assert branch.id and "Contradicted by the genes' quartets: 0 of 1 branch." in deepcoal.summary(result)


def test_only_a_plain_mdc_search_takes_a_sample(monkeypatch):
    monkeypatch.setattr(support, "_FREE_NODES", 0)
    monkeypatch.setattr(support, "_FEWEST_LOCI", 1)
    result = deepcoal.solve(THREE_WAYS, solver="dp")
    assert result.run["support_genes"] == measured_branches(result)[0].informative_genes == 24
    for keywords in ({"full_support": True}, {"criterion": "quartets"}):
        assert measured_branches(deepcoal.solve(THREE_WAYS, solver="dp", **keywords))[0].informative_genes == 100


def test_a_deep_ladder():
    ladder = "(" * 1499 + "s0," + "),".join(f"s{at}" for at in range(1, 1500)) + ");"
    measured = measured_branches(supported(ladder, ladder))
    assert len(measured) == 1497
    assert {branch.quartets for branch in measured} == {(1, 0, 0)}


def test_nexus_has_the_figures_that_the_result_has():
    result = Result(newick="(((a,b),c),d);", score=3, branches=(Branch(cluster=("a", "b"), duplications=1, losses=2),))
    result = with_quartet_support(result, deepcoal.read_genes(THREE_WAYS), Control())
    tree = dendropy.Tree.get(data=annotated(result, "posterior", "coalescent", as_nexus=True), schema="nexus")
    leaf = tree.find_node_with_taxon_label("a")
    assert leaf.annotations.values_as_dict() == {"duplications": "0", "losses": "0"}
    assert leaf.parent_node.annotations.values_as_dict() == {
        "posterior": "1", "coalescent_length": "0.510826", "duplications": "1", "losses": "2", "q1": "0.6",
        "q2": "0.25", "q3": "0.15", "informative_genes": "100", "contradicted": False, "label": "1",
        "gCF": "60", "gCF_N": "60", "gDF1_N": "25", "gDF2_N": "15", "gDFP_N": "0", "polytomy_p": "5.31579e-08",
        "genes_for": "60", "genes_alt1": "25", "genes_alt2": "15", "genes_uninformative": "0",
    }  # fmt: skip


def test_a_small_input_loads_no_heavy_library():
    code = (
        "import sys, deepcoal; from deepcoal.analysis.support.branches import *;"
        "genes = deepcoal.read_genes(sys.argv[1]);"
        "with_quartet_support(Result(newick='((a,b),(c,d));', score=0), genes, Control());"
        "assert not 'scipy' in sys.modules"
    )
    subprocess.run([sys.executable, "-c", code, THREE_WAYS], check=True)
