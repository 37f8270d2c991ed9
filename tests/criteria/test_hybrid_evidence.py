"""What may count for or against a hybrid: thin data, branches of no length, repeated loci and unequal rates."""

import gzip
import itertools
import math
import random
import re
from collections import Counter
from pathlib import Path

import numpy as np
import pytest

import deepcoal
from deepcoal.criteria.quarnets.misfit import misfits, misfits_again, penalties
from deepcoal.io.genes.reliable import copies_among, reliable
from deepcoal.io.phylogeny import read_phylogeny
from deepcoal.runtime.control import Control
from deepcoal.sources import lopsidedness as quartet_test
from deepcoal.sources.registry import source_of

import oracle
import weighing
from cases import for_seeds, mixed_case, names, random_tree
from hybrids import random_network

INPUTS = Path(__file__).parents[1] / "inputs"
N = {"criterion": "quarnets", "solver": "dp"}
SHALLOW, DEEP = (
    gzip.decompress((INPUTS / f"false-hybrid-{name}.tre.gz").read_bytes()).decode() for name in ("shallow", "deep")
)


def test_a_set_of_four_with_no_data_costs_nothing():
    assert (
        deepcoal.score("((((a,(b)#H1),(#H1,c)),d),e);", INPUTS / "missing-rows-5.csv", criterion="quarnets").score == 0
    )


@pytest.mark.parametrize("penalty", [0.5, 3, 40])
@pytest.mark.parametrize("genes", [2, 4, 10, 30, 48])
def test_a_thin_set_counts_against_a_cycle_no_more_than_it_could_count_for_it(genes, penalty):
    one, two = misfits(np.array([[genes, 0, 0], [genes / 2, genes / 2, 0]]), penalty, 1e6, Control())
    against, most_for = two[0, 2] - one[0, 0], one[1, 0] - two[1, 2]
    assert 0 < against <= most_for + 1
    assert penalties(np.array([0, 50, 5000]), penalty).tolist() == [0, penalty, penalty]


@pytest.mark.parametrize(
    ("name", "k"), [("table-sampled-rows.csv", 1), ("genes-in-probe-sets.tre", "auto"), ("table-without-ngenes.csv", 1)]
)
def test_thin_data_keep_their_hybrid(name, k):
    (hybrid,) = deepcoal.network(INPUTS / name, k, outgroup="O", **N).reticulations
    assert (hybrid.hybrid, hybrid.parents) == (("H",), (("A",), ("C",)))


def test_a_tenth_of_a_table_gives_the_hybrid_that_the_pseudodeviance_does():
    (hybrid,) = deepcoal.network(INPUTS / "sparse-table-10pct.csv", 1, outgroup="Out", **N).reticulations
    assert (hybrid.hybrid, hybrid.parents[1]) == (("t17", "t2", "t8"), ("t11", "t14"))


def test_weights_that_look_like_counts_are_warned_of():
    result = deepcoal.network(INPUTS / "counts-as-weights.tre", 1, outgroup="e", **N)
    assert [one for one in result.notices if one.kind == "warning" and "write each gene out" in one]


@pytest.mark.parametrize("criterion", ["quarnets", "pseudodeviance", "pseudolikelihood"])
def test_no_hybrid_rests_on_branches_of_no_length(criterion):
    result = deepcoal.network(SHALLOW, "auto", criterion=criterion, outgroup="Out", restarts=4)
    assert not result.reticulations and [one for one in result.notices if "do not count the 62%" in one]
    without_lengths = re.sub(r":[\d.]+", "", SHALLOW)
    assert deepcoal.network(without_lengths, 1, criterion=criterion, outgroup="Out").layers[1].p_value < 0.01


@pytest.mark.parametrize("least", ["1e-6", "0.00055"])
@pytest.mark.parametrize("criterion", ["pseudolikelihood", "likelihood"])
def test_nor_does_one_on_rooted_genes_or_by_the_bic(criterion, least):
    shapes = {"a,b):{}:c": 60, "a,c):{}:b": 12, "b,c):{}:a": 12}
    genes = [
        f"(((({shape[0]}:0.1,{shape[2]}:0.1):{length},{shape[-1]}:0.1):0.1,d:0.1):0.1,e:0.1);"
        for shape, times in shapes.items() for length in [0.1] * times + [least] * 40 * (shape[:3] == "a,c")
    ]  # fmt: skip
    assert not deepcoal.network(genes, "auto", criterion=criterion, restarts=1).reticulations
    assert deepcoal.network(
        [gene.replace(least, "0.1") for gene in genes], "auto", criterion=criterion, restarts=1
    ).reticulations


@pytest.mark.parametrize("criterion", ["quarnets", "pseudolikelihood"])
def test_genes_that_are_given_twice_count_once(criterion):
    once, twice = (
        deepcoal.network(text, 1, criterion=criterion, outgroup="Out", taxa="Out,t0,t1,t2,t3")
        for text in (DEEP, 2 * DEEP)
    )
    assert (
        twice.layers[1].p_value == pytest.approx(once.layers[1].p_value, abs=0.05)
        and 0.05 < once.layers[1].p_value < 0.95
    )
    assert [one for one in twice.notices if "count such a locus once" in one]


def test_a_copy_is_known_whatever_its_order_and_root_and_typed_lengths_are_no_copy():
    gene, turned = "((a:0.1234,b:0.2345):0.3456,c:0.4567,d:0.5678);", "((d:0.5678,c:0.4567):0.3456,b:0.2345,a:0.1234);"
    typed = "((a:1,b:1):0.5,c:2,d:2.5);"
    others = gene.replace("a:0.1234,b", "b:0.1234,a") + gene.replace("5678", "5679")
    assert copies_among(deepcoal.read_genes(gene + others + turned + 2 * typed)).tolist() == [-1, -1, -1, 0, -1, -1]
    assert not [one for one in reliable(deepcoal.read_genes(SHALLOW)).notices if re.search(r"leaves out \d{3}", one)]


@pytest.mark.parametrize("outgroup", ["Out", ()])
def test_unequal_rates_around_a_hybrid_are_warned_of_and_a_clock_is_not(outgroup):
    def warnings(genes):
        result = deepcoal.network(genes, 1, outgroup=outgroup, **N)
        return result.reticulations and [one for one in result.notices if "Long-branch attraction" in one]

    assert warnings(DEEP)
    truth = "((((A:1,B:1):1,(H:1)#H1:1::0.7):1,((C:1,#H1:0::0.3):1,D:2):1):1,Out:4);"
    assert warnings(deepcoal.simulate(truth, genes=300, seed=1).genes) == []


def lopsidedness(tree, genes):
    """For each subtree H and each branch further off: each gene's HS|PB less its HB|PS, summed along the way there."""
    everyone = frozenset(oracle.leaves(tree))
    sides = {
        side for clade in (*oracle.clades(tree), *map(frozenset, zip(everyone))) for side in (clade, everyone - clade)
    }
    sides -= {everyone, frozenset()}
    counts = []
    for weight, gene in genes:
        gene = weighing.with_distinct_labels(gene)
        copies = Counter(map(oracle.species_of, oracle.leaves(gene)))
        found = weighing.weighted_quartets(gene, dict.fromkeys(oracle.subtrees(gene), (100, 0)), "support")
        counts.append(
            Counter(
                {
                    one: float(weight) * n / math.prod(copies[s] for pair in one for s in pair)
                    for one, n in found.items()
                }
            )
        )
    for h, target in itertools.permutations(sides, 2):
        way = sorted((side for side in sides if target <= side and not side & h), key=len, reverse=True)[1:]
        steps = [(h, everyone - h - here, here - ahead, ahead) for here, ahead in zip(way, way[1:])]
        if steps and not h & target:
            fours = [four for step in steps for four in itertools.product(*step)]
            yield [
                sum(
                    one[weighing.topology((h, s), (p, b))] - one[weighing.topology((h, b), (p, s))]
                    for h, p, b, s in fours
                )
                for one in counts
            ]


@for_seeds(15)
def test_the_quartets_test_scores_each_locus_as_its_definition_does(rng):
    case, tree = mixed_case(rng, 6, 5), random_tree(rng, names(6))
    genes = case.read()
    scores = quartet_test.path_scores(source_of(genes), read_phylogeny(oracle.newick(tree), []).network, Control())

    def unordered(rows):
        return sorted(sorted(round(float(one), 3) + 0 for one in row) for row in rows)

    expected = np.array(list(lopsidedness(tree, case.genes))) / genes.relative_weights()[1]
    assert np.allclose(unordered(scores), unordered(expected), atol=2e-3)


@pytest.mark.parametrize(("hybrids", "missing"), [(0, 0), (0, 0.5), (1, 0.2)])
def test_the_quartets_test_is_calibrated_on_the_true_network(hybrids, missing):
    p_values = []
    for seed in range(100):
        truth = random_network(7, hybrids, seed, height=2)
        genes = deepcoal.read_genes(deepcoal.simulate(truth, genes=100, missing=missing, seed=seed).genes)
        network = read_phylogeny(truth, []).network
        p_values.append(quartet_test.p_value(source_of(genes), network, 0.05, np.random.default_rng(seed), Control()))
    assert np.mean(np.array(p_values) <= 0.05) <= 0.1
    assert 0.3 <= np.mean(np.array(p_values) <= 0.5) <= 0.65  # so it is not merely timid


def test_the_share_of_a_stacked_hybrid_is_one_of_the_species_genes():
    stacked = "((((A,(H)#H1:::0.8),B),((C,(#H1:::0.2)#H2:::0.7),(D,#H2:::0.3))),O);"
    result = deepcoal.score(
        stacked,
        "".join(oracle.newick(random_tree(random.Random(at), "ABCDHO")) for at in range(9)),
        criterion="pseudodeviance",
    )
    assert "H has 80% of its genes from the lineage of A, and 20% from" in deepcoal.summary(result)
    assert "H has 14% of its genes from the lineage of C, and 6% from the lineage of D" in deepcoal.summary(result)
    assert b"the arrow carries 0.06 of the species" in deepcoal.draw(result).render()


@pytest.mark.parametrize("genes", [10, 970, 980, 5_000])
def test_the_misfits_can_be_doubled_in_their_own_type(genes):
    counts = np.array([[genes, 0, 0], [genes / 2, genes / 2, 0]], dtype=np.float64)
    for table, exact in zip(misfits(counts, 3, 1e6, Control()), misfits_again(counts, 3), strict=True):
        assert -2 * table == pytest.approx(-2e6 * exact, abs=2)
