"""Triple counts, their probabilities, and `score --criterion pseudolikelihood`."""

import functools
import math

import numpy as np
import pytest

import deepcoal
from deepcoal.criteria.fitting.fit import LONGEST, Fitter
from deepcoal.criteria.fitting.given import given_values
from deepcoal.criteria.fitting.inputs import MOST_FOR_TRIPLES
from deepcoal.criteria.pseudolikelihood import table
from deepcoal.io.phylogeny import read_phylogeny
from deepcoal.runtime.control import Control

import oracle
import triples
from cases import for_seeds, mixed_case, names, plain_case, random_network
from hybrids import bare
from inputs import sample_genes

score = functools.partial(deepcoal.score, criterion="pseudolikelihood")
THREE = "((a,b),c);" * 6 + "((a,c),b);" * 3 + "((b,c),a);"
NESTED = [
    "((a:1,((b:1,(d:1)#H2:0.2::0.6):0.4)#H1:0.3::0.7):0.8,((c:1,#H2:0.1::0.4):0.5,#H1:0.6::0.3):0.9);",
    "(((a:1,(((b:1,c:1):0.2)#H2:0.5::0.5)#H1:0.3::0.6):0.7,(#H1:0.1::0.4,d:1):0.4):0.3,(#H2:0.9::0.5,e:1):1.2);",
]


def arrays(text):
    """A network as the kernels take it, with all of its triples."""
    network, values = given_values(read_phylogeny(text, []), [])
    return network.array, np.nan_to_num(values), table._all_triples(network.species)


def chances(parents, values, rows):
    return Fitter(Control()).chances(parents[None], values[None], rows)[0]


def drawn(rng, species):
    network = random_network(rng, names(species), rng.randint(0, 3))
    while any(len(set(parents)) < len(parents) for parents in network.values()):
        network = random_network(rng, names(species), rng.randint(0, 3))
    values = triples.random_values(rng, network)
    return network, values, triples.rich_newick(network, values)


@for_seeds(20)
def test_probabilities_sum_to_one_and_equal_the_sum_over_routes(rng):
    network, values, text = drawn(rng, 5)
    parents, own, rows = arrays(text)
    found = chances(parents, own, rows)
    assert found.sum(axis=1) == pytest.approx(1, abs=1e-12)
    for row, three in zip(found, np.array(names(5))[rows].tolist()):
        assert row == pytest.approx(list(triples.chances(network, values, three).values()), abs=1e-12)


@pytest.mark.parametrize("text", NESTED, ids=["overlapping", "stacked"])
def test_probabilities_match_simulated_genes_on_nested_cycles(text):
    genes = deepcoal.read_genes("".join(sample_genes(text, 3000)))
    expected, seen = chances(*arrays(text)), table.count_triples(genes, Control()).counts / 3000
    assert np.abs((seen - expected) / np.sqrt(expected * (1 - expected) / 3000)).max() < 3.5


@for_seeds(8)
def test_slopes_equal_finite_differences(rng):
    parents, values, rows = arrays(drawn(rng, 5)[2])
    free = np.array([[rng.random() < 0.7 for _ in range(3)] for _ in parents])
    slopes = Fitter(Control()).slopes(parents, values, free, rows)
    for column, place in enumerate(np.argwhere(free)):
        step = np.zeros(values.shape)
        step[tuple(place)] = 1e-6
        rise = chances(parents, values + step, rows) - chances(parents, values - step, rows)
        assert slopes[..., column] == pytest.approx(rise / 2e-6, abs=1e-7)


@for_seeds(30)
def test_counts_take_missing_species_polytomies_weights_alleles_and_outgroups(rng):
    case = mixed_case(rng, 7, 4, alleles=0.4)
    outgroup = () if case.rooted else rng.sample(case.species, rng.randint(1, 3))
    genes = deepcoal.read_genes(case.text, **case.keywords, outgroup=outgroup)
    if not (expected := triples.counts(case.genes, outgroup)):
        with pytest.raises(deepcoal.InputError, match="no triple"):
            table.count_triples(genes, Control())
        return
    made = table.count_triples(genes, Control())
    rows = zip(np.array(genes.species)[made.sets].tolist(), made.counts * made.unit)
    found = {(tuple(three), odd): n for three, row in rows for odd, n in zip(three, row) if n > 1e-9}
    assert found == pytest.approx({key: float(weight) for key, weight in expected.items()})
    assert made.pools.sum(axis=0) == pytest.approx(made.counts, abs=1e-4)


@for_seeds(12)
def test_a_network_is_scored_with_its_own_values(rng):
    network, values, text = drawn(rng, 5)
    case = mixed_case(rng, 5, 5, unrooted=False)
    result = score(text, case.read())
    assert (result.score, result.run["fitted"]) == (pytest.approx(triples.score(network, values, case.genes)), 0)
    each = [triples.score(network, values, [gene]) for gene in case.genes]
    assert result.genes == pytest.approx(each, abs=1e-5)
    assert score(result.rich_newick, case.read()).score == result.score


def test_only_the_values_that_are_lacking_are_fitted():
    fitted = score("((a,b),c);", THREE)
    assert fitted.score == pytest.approx(6 * math.log(0.6) + 4 * math.log(0.2), abs=1e-6)
    assert (fitted.run["fitted"], fitted.rich_newick) == (1, f"((a,b):{-math.log(0.6):.6f},c);")
    partial = score("((a,(b)#H1:::0.6):5,(c,#H1:::0.4));", THREE)
    assert partial.run["fitted"] == 1 and "#H1:::0.6):5," in partial.rich_newick
    assert any("fitted 1 length or probability" in notice for notice in partial.notices)


@for_seeds(4)
def test_no_small_change_improves_a_fit(rng):
    text = drawn(rng, 5)[2]
    genes = deepcoal.read_genes(sample_genes(text, 200, seed=rng.randrange(100)))
    result = score(bare(text), genes)
    assert result.score >= score(text, genes).score - 1e-6
    (parents, values, rows), counts = arrays(result.rich_newick), table.count_triples(genes, Control()).counts
    for step in np.concatenate((np.eye(values.size), -np.eye(values.size))).reshape(-1, *values.shape):
        near = np.clip(values + 0.01 * step, 0, (LONGEST, LONGEST, 1))
        assert np.vdot(counts, np.log(chances(parents, near, rows))) <= result.score + 1e-3


@for_seeds(2)
def test_a_polytomy_in_the_species_is_a_branch_of_no_length(rng):
    genes = plain_case(rng, 5, 6).read()
    result = score("((a,b,c,d):0.5,e);", genes)
    assert result.score == pytest.approx(score("(((a,d):0,(b,c):0):0.5,e);", genes).score)
    assert any("branches of length 0" in notice for notice in result.notices)


def test_unrooted_genes_need_an_outgroup():
    genes = "(a,b,(c,(d,e))); (a,c,(b,(d,e))); (a,b,(c,d));"
    for call in (
        lambda: score("((((a,b),c),d),e);", genes),
        lambda: deepcoal.network(genes, "auto", criterion="pseudolikelihood"),
    ):
        with pytest.raises(deepcoal.InputError, match=r"needs rooted gene trees.*--outgroup"):
            call()
    result = score("((((a,b),c),d),e);", genes, outgroup="e")
    assert result.genes[2] == 0 and any("1 gene of 3 without the outgroup" in notice for notice in result.notices)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("((a,b):-1,c);", "negative or infinite"),
        ("((a,b):5000,c);", "all but impossible"),
        ("((a,(b)#H1:::0.6),(c,#H1:::0.6));", "add up to 1"),
        ("((a,((b)#H1,#H1)),c);", "both edges of a hybrid"),
    ],
)
def test_values_that_cannot_be_scored_are_refused(text, cause):
    with pytest.raises(deepcoal.InputError, match=cause):
        score(text, THREE)


def test_too_many_species_are_refused_with_a_remedy():
    ladder = functools.reduce(lambda tree, name: (tree, name), names(MOST_FOR_TRIPLES + 1))
    with pytest.raises(deepcoal.InputError, match="--taxa"):
        deepcoal.network(oracle.newick(ladder), "auto")
