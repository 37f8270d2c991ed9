"""Duplications and losses against their definition: every rooting of every gene, on every tree."""

import itertools
import json
import random
from collections import Counter
from fractions import Fraction
from functools import cache

import numpy as np
import pytest

import deepcoal
from deepcoal.criteria.contract import Budget
from deepcoal.criteria.duplications import costs
from deepcoal.criteria.registry import tree_criterion
from deepcoal.io.phylogeny import read_phylogeny
from deepcoal.model.clusters import to_bitsets
from deepcoal.model.constraints import Clade, Constraints
from deepcoal.model.splits import splits_of
from deepcoal.runtime.control import Control
from deepcoal.search.candidates import candidates_among
from deepcoal.search.graph import split_graph
from deepcoal.search.ranking import ranked_nodes, tree_of

import oracle
from cases import ENGINES, Case, clades_of, for_seeds, jostled, names, placed, random_tree

CRITERIA = ("duplications", "duploss")
PARALOGS = "((a,b),c); ((a,c),(b,c));"


def families(rng, species, genes=3, rooted=None):
    """Random genes, or ones that grew in a tree by duplication and loss."""
    truth, copy = random_tree(rng, names(species)), itertools.count()

    def grown(part):
        if rng.random() < 0.1:
            return grown(part), grown(part)
        return f"{part}{next(copy)}" if isinstance(part, str) else tuple(map(grown, part))

    def family():
        if rng.random() < 0.3:
            pool = rng.sample(names(species), rng.randint(1, species))
            return random_tree(rng, [f"{rng.choice(pool)}{at}" for at in range(rng.randint(2, species + 2))])
        tips = oracle.leaves(tree := jostled(rng, grown(truth), 0.2))
        return oracle.restrict(tree, rng.sample(tips, max(2, min(species + 3, len(tips) - rng.randrange(2)))))

    while True:
        trees = [(rng.choice([1, 1, 3, Fraction(3, 4)]), family()) for _ in range(genes)]
        if len(oracle.species_in(trees)) == species:
            return Case(trees, rng.random() < 0.5 if rooted is None else rooted)


@cache
def under(part):
    return frozenset(map(oracle.species_of, oracle.leaves(part)))


@cache
def path_to(tree, species):
    """The nodes from the root down to the common ancestor of the species."""
    below = [child for child in (() if isinstance(tree, str) else tree) if species <= under(child)]
    return (tree, *path_to(below[0], species)) if below else (tree,)


@cache
def count(tree, gene):
    """Duplications and losses on the tree of the gene's own species, by the depths of the mapped nodes."""
    if isinstance(gene, str):
        return 0, 0
    here, *steps = (len(path_to(tree, under(part))) for part in (gene, *gene))
    duplicated, (left, right) = here in steps, (count(tree, child) for child in gene)
    return duplicated + left[0] + right[0], sum(steps) - 2 * here - 2 * (not duplicated) + left[1] + right[1]


def cost(tree, gene, rooted, criterion):
    own = oracle.restrict(tree, under(gene))
    return min(
        sum(count(own, one)[: 1 + (criterion == "duploss")]) for one in ([gene] if rooted else oracle.rootings(gene))
    )


def total(tree, case, criterion):
    return sum(weight * cost(tree, gene, case.rooted, criterion) for weight, gene in case.genes)


def test_the_smallest_family_with_a_paralog():
    result = deepcoal.score("((a,b),c);", PARALOGS, criterion="duplications")
    assert (result.score, result.genes, result.notices) == (1, (0, 1), ())
    both = deepcoal.score("((a,b),c);", PARALOGS, criterion="duploss")
    events = {branch.cluster: (branch.duplications, branch.losses) for branch in both.branches}
    assert events == {("a",): (0, 1), ("b",): (0, 1), ("a", "b"): (0, 0), ("a", "b", "c"): (1, 0)}
    assert not any(notice.kind == "repeats" for notice in deepcoal.solve(PARALOGS, criterion="duploss").notices)
    assert any(notice.kind == "repeats" for notice in deepcoal.solve(PARALOGS).notices)


@pytest.mark.parametrize("criterion", CRITERIA)
@for_seeds(60)
def test_splits_and_mapping_both_equal_the_best_rooting(criterion, rng):
    case = families(rng, rng.choice([2, 3, 5, 7, 9]))
    genes, tree = case.read(), random_tree(rng, case.species)
    result = deepcoal.score(oracle.newick(tree), genes, criterion=criterion)
    assert list(result.genes) == [weight * cost(tree, gene, case.rooted, criterion) for weight, gene in case.genes]
    assert result.score == sum(branch.duplications + (branch.losses or 0) for branch in result.branches)
    clusters, prices = (
        read_phylogeny(oracle.newick(tree), []).tree(genes.species),
        tree_criterion(criterion)(genes, Control()),
    )
    assert genes.value(prices.cost(clusters)) == result.score
    by_gene = sum(table.sum(axis=0) for table in prices.costs_by_gene(splits_of(clusters, len(case.species))))
    assert list(map(genes.value, by_gene[genes.topology] * genes.weight)) == list(result.genes)


@for_seeds(30)
def test_each_event_lies_on_its_own_branch(rng):
    case = families(rng, 6, rooted=True)
    tree, expected = random_tree(rng, case.species), Counter()
    for weight, gene in case.genes:
        for node in (part for part in oracle.subtrees(gene) if not isinstance(part, str)):
            here, *ends = (path_to(tree, under(part)) for part in (node, *node))
            expected[under(here[-1]), "duplications"] += weight * (here in ends)
            for end in ends:
                for above, below in itertools.pairwise(end[len(here) - (here in ends) :]):
                    lost = under(above) - under(below)
                    expected[lost, "losses"] += weight * bool(lost & under(gene))
    branches = deepcoal.score(oracle.newick(tree), case.read(), criterion="duploss").branches
    found = {(frozenset(b.cluster), kind): getattr(b, kind) for b in branches for kind in ("duplications", "losses")}
    assert +Counter(found) == +expected


@pytest.mark.parametrize("criterion", CRITERIA)
def test_more_species_than_fit_a_word(criterion):
    rng = random.Random(0)
    genes = families(rng, 70, 8).read()
    tree = read_phylogeny(oracle.newick(random_tree(rng, genes.species)), []).tree(genes.species)
    prices = tree_criterion(criterion)(genes, Control())
    assert prices.cost(tree) == prices.rescore(tree).sum() > 0


@pytest.mark.parametrize("solver", ENGINES)
@for_seeds(10)
def test_constrained_lists_ties_and_margins_equal_brute_force(solver, rng):
    case, criterion = placed(lambda: families(rng, 5), "duploss"), rng.choice(CRITERIA)
    required, forbidden = ([rng.sample(case.species, 2)] * rng.randrange(2) for _ in range(2))
    scores = {
        held: total(tree, case, criterion)
        for tree in oracle.all_trees(case.species)
        if (held := oracle.clades(tree)) >= set(map(frozenset, required)) and not held & set(map(frozenset, forbidden))
    }
    if not scores:
        return
    keywords = {"require": required, "forbid": forbidden, "top": rng.choice([1, 4]), "margins": True}
    result, best = deepcoal.solve(case.read(), criterion=criterion, solver=solver, **keywords), min(scores.values())
    listed = [solution.score for solution in result.solutions]
    assert (
        listed == [scores[clades_of(one.newick)] for one in result.solutions] == sorted(scores.values())[: len(listed)]
    )
    assert (result.proof, result.optima, len(listed)) == ("global", list(scores.values()).count(best), keywords["top"])
    for branch in (branch for branch in result.branches if 1 < len(branch.cluster) < 5):
        rivals = [score for tree, score in scores.items() if frozenset(branch.cluster) not in tree]
        assert branch.margin == (min(rivals) - best if rivals else None)


@pytest.mark.parametrize("criterion", CRITERIA)
def test_seven_species_are_proved_over_subsets_on_every_engine(criterion):
    case = families(random.Random(1), 7, 2, rooted=True)
    scores = [total(tree, case, criterion) for tree in oracle.all_trees(case.species)]
    for solver in ENGINES:
        result = deepcoal.solve(case.read(), criterion=criterion, solver=solver)
        assert (result.score, result.proof, result.optima) == (min(scores), "global", scores.count(min(scores)))


@for_seeds(25)
def test_dropped_subsets_are_in_no_tree_within_the_slack(rng):
    genes = families(rng, 8, rng.randint(2, 6)).read()
    prices = tree_criterion(rng.choice(CRITERIA))(genes, Control())
    clades = (Clade(rng.choice([3, 12, 7]), rng.choice([genes.everyone, 63]), ""),) * rng.randrange(2)
    constraints = Constraints(clades, frozenset(rng.randrange(192) | 48 for _ in range(rng.choice([0, 9]))))
    graph = split_graph(candidates_among(range(genes.everyone), prices, constraints), prices)
    forced = costs.outside_costs(prices._forks, 8, prices.counts_losses, to_bitsets(graph.clusters, 8), Control())
    assert (graph.inside + forced <= graph.through).all() and prices.lower_bound(None, 0) <= graph.optimum
    rank, slack = rng.choice([(0, 0), (0, 2 * genes.scale), (40, 0)])
    *_, (_, nodes) = itertools.islice(ranked_nodes(graph), rank + 1)
    attempt = prices.prove(constraints, tree_of(graph, nodes), Budget(1e12), slack, most=rng.choice([5, 1000]))
    found = candidates_among(attempt.clusters, prices, constraints)
    assert attempt.proved and split_graph(found, prices).optimum == graph.optimum
    close = np.array(graph.clusters)[graph.through <= graph.optimum + slack].tolist()
    assert not attempt.has_all or found == set(close) & set(graph.inner)


def test_a_proof_that_is_out_of_reach_is_not_claimed(monkeypatch):
    monkeypatch.setattr("deepcoal.search.candidates.AUTO_STEPS", 1_000)
    monkeypatch.setattr("deepcoal.search.candidates._QUICK_STEPS", 1_000)
    genes = families(random.Random(2), 11, 6).read()
    found, proved = (deepcoal.solve(genes, criterion="duploss", solver="dp", space=space) for space in ("auto", "all"))
    assert (found.proof, proved.proof) == ("candidates", "global")
    assert found.lower_bound <= proved.score <= found.score
    assert any("--space all" in notice for notice in found.notices)


def test_an_outgroup_roots_genes_of_one_copy():
    unrooted, rooted = "(a,b,(c,(d,o))); (o,a,(c,(b,d)));", "((((a,b),c),d),o); ((((b,d),c),a),o);"
    found = deepcoal.solve(unrooted, criterion="duploss", outgroup="o")
    assert found.score == deepcoal.solve(rooted, criterion="duploss", require=["a,b,c,d"]).score > 0


@pytest.mark.parametrize(
    ("text", "keywords", "cause"),
    [
        ("((a,b),(c,d)); ((a,b,c),d);", {"margins": True}, "--margins needs a cost for each split"),
        ("(((a,b)20,c)90,d);", {"collapse": 50, "near": "(((a,b),c),d);", "max_rf": 2}, "no --collapse"),
        ("((a:1,b:1):1,c:2);", {"times": True}, "--times"),
    ],
)
def test_what_cannot_be_solved_is_refused_with_the_remedy(text, keywords, cause):
    with pytest.raises(deepcoal.InputError, match=cause):
        deepcoal.solve(text, criterion="duplications", **keywords)


def test_export_and_bootstrap(tmp_path):
    genes, path = families(random.Random(3), 6, 5).read(), tmp_path / "model.lp"
    deepcoal.export(genes, path, criterion="duploss", space="all")
    assert deepcoal.solve_model(path).score == deepcoal.solve(genes, criterion="duploss").score
    result = deepcoal.bootstrap("(((a,b),c),((a,b),(c,d)));" * 9, criterion="duploss", replicates=20, jobs=1)
    assert {branch.cluster: branch.bootstrap for branch in result.branches}["a", "b"] == 100


def test_the_command_shows_events_by_branch(cli):
    done = cli("solve", PARALOGS, "--criterion", "duploss", "--solver", "dp", "--json")
    assert sum(branch["duplications"] + branch["losses"] for branch in json.loads(done.stdout)["branches"]) == 3
    assert "3 duplications and losses" in done.stderr and "alleles" not in done.stderr
