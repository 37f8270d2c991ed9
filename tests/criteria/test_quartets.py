"""The quartet criterion against its definition: every four leaves of every gene, and every tree."""

import itertools
import math
import random
from collections import Counter
from functools import cache

import numpy as np
import pytest

import deepcoal
from deepcoal.counts import splits
from deepcoal.counts.bits import BitTable
from deepcoal.counts.table import distances
from deepcoal.criteria.contract import Budget
from deepcoal.criteria.quartets import criterion
from deepcoal.criteria.quartets.criterion import Quartets
from deepcoal.criteria.regret import listing, losses, proof
from deepcoal.io.phylogeny import read_phylogeny
from deepcoal.model.clusters import crosses
from deepcoal.model.constraints import Clade, Constraints
from deepcoal.runtime.control import Control
from deepcoal.search.candidates import candidates_among
from deepcoal.search.graph import split_graph
from deepcoal.search.ranking import ranked_nodes, tree_of

import oracle
from cases import ENGINES, FIVE, contracted, for_seeds, mixed_case, names, placed, plain_case, random_tree


def bipartitions(tree):
    everyone = frozenset(oracle.leaves(tree))
    return frozenset(frozenset((c, everyone - c)) for c in oracle.clades(tree) if len(everyone - c) > 1)


@cache
def quartets_of(tree):
    """Each resolved ab|cd, over leaves."""
    pairs = lambda side: map(frozenset, itertools.combinations(side, 2))  # noqa: E731
    return {frozenset((p, q)) for one, other in bipartitions(tree) for p in pairs(one) for q in pairs(other)}


def weights(genes):
    found = Counter()
    for weight, gene in genes:
        for quartet in quartets_of(gene):
            one, other = (frozenset(map(oracle.species_of, pair)) for pair in quartet)
            if len(one | other) == 4:
                found[frozenset((one, other))] += weight
    return found


def shared(tree, weight):
    return sum(weight[quartet] for quartet in quartets_of(tree))


def unrooted_trees(species):
    return [(species[0], rest) for rest in oracle.all_trees(species[1:])]


def clusters(tree, genes):
    return read_phylogeny(oracle.newick(tree), []).tree(genes.species)


@for_seeds(60)
def test_both_scorers_count_the_shared_quartets_wherever_the_root_is(rng):
    case = mixed_case(rng, rng.randint(4, 8), rng.randint(1, 4), widest=6, alleles=0.4)
    genes, tree = case.read(), random_tree(rng, case.species)
    quartets = Quartets(genes, Control())
    expected = [shared(tree, weights([gene])) * genes.scale for gene in case.genes]
    assert quartets.rescore(clusters(tree, genes)).tolist() == expected
    assert quartets.scale.flip(quartets.cost(clusters(tree, genes))) == sum(expected)


@for_seeds(30)
def test_the_table_has_the_weight_of_every_quartet(rng):
    case = mixed_case(rng, rng.randint(4, 7), rng.choice([3, 70]), alleles=0.2)
    genes, weight = case.read(), weights(case.genes)
    expected = [
        [
            weight[frozenset(map(frozenset, pairs))] * genes.scale
            for pairs in ((a + b, c + d), (a + c, b + d), (a + d, b + c))
        ]
        for a, b, c, d in sorted(four[::-1] for four in itertools.combinations(genes.species, 4))
    ]
    assert BitTable(genes).build(Control()).tolist() == expected


@for_seeds(30)
def test_the_search_by_regret_lists_just_the_bipartitions_under_the_limit(rng):
    case = mixed_case(rng, rng.randint(6, 9), 5, discord=0.3)
    genes, weight, control = case.read(), weights(case.genes), Control()
    k = rng.randint(5, len(case.species))
    groups = [[] for _ in range(k)]
    for at, name in enumerate(rng.sample(case.species, len(case.species))):
        groups[at % k].append(name)

    @cache
    def summed(a, b, c, d):
        choices = itertools.product(*(groups[atom] for atom in (a, b, c, d)))
        return sum(weight[frozenset((frozenset(four[:2]), frozenset(four[2:])))] for four in choices) * genes.scale

    def regret_of(side):
        inside, outside = ([atom for atom in range(k) if side >> atom & 1 == bit] for bit in (1, 0))
        return sum(
            max(summed(a, b, c, d), summed(a, c, b, d), summed(a, d, b, c)) - summed(a, b, c, d)
            for a, b in itertools.combinations(inside, 2)
            for c, d in itertools.combinations(outside, 2)
        )

    regrets = {side: regret_of(side) for side in range(0, 1 << k, 2) if 1 < side.bit_count() < k - 1}
    limit = int(rng.choice(list(regrets.values())))
    expected = sorted(side for side, value in regrets.items() if value <= limit)
    table = losses.among_atoms(BitTable(genes).build(control), [genes.cluster(g, "") for g in groups], control)
    rows, hopeful = losses.losses_up_to(table, k, limit + 1, control), rng.sample(list(regrets), 4)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(listing, "_FIRST_STEPS", 200)  # so that walks pause and part
        assert sorted(listing.bipartitions(rows, limit, Budget(math.inf), control, 999).sides) == expected
        uncrossed = listing.bipartitions(rows, limit, Budget(math.inf), control, 999, 1, hopeful).uncrossed
    assert uncrossed == [side for side in hopeful if not any(crosses(side, other) for other in expected)]


@for_seeds(40)
def test_whatever_a_proof_claims_is_true_of_all_trees(rng):
    """From any start, with room for few bipartitions or many, and with weights that 16 bits cannot hold."""
    case = mixed_case(rng, 8, rng.randint(2, 8), discord=rng.choice([0.1, 0.3, None]))
    case.genes = [(weight * rng.choice([1, 1, 70_001]), gene) for weight, gene in case.genes]
    genes = case.read()
    quartets, root = Quartets(genes, Control()), Clade(genes.everyone ^ 1, genes.everyone, "")
    constraints = Constraints((root,), frozenset(2 * rng.randrange(64) for _ in range(rng.choice([0, 20]))))
    graph = split_graph(candidates_among(range(genes.everyone), quartets, constraints), quartets)
    rank, slack = rng.choice([(0, 0), (0, 3 * genes.scale), (5, 0), (300, 0)])
    trees = [(cost, tree_of(graph, nodes)) for cost, nodes in itertools.islice(ranked_nodes(graph), rank + 1)]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(criterion, "_MOST_SIDES", rng.choice([2, 5, 10, 1000]))
        attempt = quartets.prove(constraints, trees[-1][1], Budget(1e12), slack)
    found = candidates_among(attempt.clusters, quartets, constraints)
    best = split_graph(found, quartets).optimum
    close = {cluster for cluster, cost in zip(graph.clusters, graph.through) if cost <= graph.optimum + slack}
    assert attempt.floor <= graph.optimum
    assert best == graph.optimum if attempt.proved else min(best, attempt.complete_to + 1) <= graph.optimum
    assert not attempt.has_all or close & set(graph.inner) <= found
    assert not any(crosses(certain, other) for certain in attempt.certain for other in close)


def random_constraints(rng, species):
    everyone = frozenset(species)

    def pick():
        side = frozenset(rng.sample(species, rng.randint(2, len(species) - 2)))
        return frozenset((side, everyone - side))

    required, forbidden = ([pick() for _ in range(rng.choice(numbers))] for numbers in ([0, 0, 1], [0, 1, 3]))
    either = lambda split: rng.choice(sorted(map(sorted, split)))  # noqa: E731
    keywords = {"require": list(map(either, required)), "forbid": list(map(either, forbidden))}
    needed = set()
    if rng.random() < 0.4:
        tree = contracted(rng, random_tree(rng, rng.sample(species, rng.randint(4, len(species)))), 0.3, 9)
        keywords["constraint"], needed = oracle.newick(tree), quartets_of(tree)
    if rng.random() < 0.4:
        keywords["outgroup"] = outgroup = rng.sample(species, rng.choice([1, 2]))
        required += [frozenset((frozenset(outgroup), everyone - set(outgroup)))] * (len(outgroup) > 1)

    def allows(tree):
        held = bipartitions(tree)
        return set(required) <= held and not set(forbidden) & held and needed <= quartets_of(tree)

    return keywords, allows


@pytest.mark.parametrize("solver", ENGINES)
@for_seeds(30)
def test_constrained_lists_ties_and_margins_are_over_unrooted_trees(solver, rng):
    case = placed(lambda: mixed_case(rng, 6, unrooted=True), "quartets")
    weight, (keywords, allows) = weights(case.genes), random_constraints(rng, case.species)
    scores = {bipartitions(tree): shared(tree, weight) for tree in unrooted_trees(case.species) if allows(tree)}
    keywords |= rng.choice([{}, {"top": 4}, {"top": 200}, {"within": 0}, {"within": 25, "top": 50}])
    keywords |= case.keywords | {"criterion": "quartets", "solver": solver, "margins": True}
    if not scores:
        with pytest.raises(deepcoal.NoTreeError):
            deepcoal.solve(case.text, **keywords)
        return
    result, best = deepcoal.solve(case.text, **keywords), max(scores.values())
    expected = [s for s in sorted(scores.values())[::-1] if 100 * s >= best * (100 - keywords.get("within", 100))]
    expected = expected[: keywords.get("top", None if "within" in keywords else 1)]
    listed = [bipartitions(oracle.parse(solution.newick)) for solution in result.solutions]
    assert [solution.score for solution in result.solutions] == [scores[tree] for tree in listed] == expected
    assert len(set(listed)) == len(listed)
    assert (result.proof, result.upper_bound, result.lower_bound) == ("global", best, None)
    assert result.optima == list(scores.values()).count(best)
    for branch in (branch for branch in result.branches if len(branch.cluster) > 1):
        split = frozenset((frozenset(branch.cluster), frozenset(case.species) - set(branch.cluster)))
        rivals = [score for tree, score in scores.items() if split not in tree]
        assert branch.margin == (best - max(rivals) if rivals else None)
        assert branch.proved == (best not in rivals)


@for_seeds(15)
def test_lists_and_margins_by_regret_equal_those_over_all_clusters(rng):
    case = mixed_case(rng, 11, rng.randint(3, 10), discord=rng.choice([0.1, 0.3]))
    keywords = {"criterion": "quartets", "solver": "dp", "margins": True, "top": rng.choice([1, 30])}
    keywords |= {"forbid": [rng.sample(case.species, 2)], "require": [rng.sample(case.species, 3)] * rng.randrange(2)}
    found = deepcoal.solve(case.read(), **keywords)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("deepcoal.search.candidates.ALWAYS_LISTED", 11)
        expected = deepcoal.solve(case.read(), space="all", **keywords)
    assert found.proof == expected.proof == "global" and found.optima == expected.optima
    assert [one.score for one in found.solutions] == [one.score for one in expected.solutions]
    margins = {branch.cluster: branch.margin for branch in expected.branches}
    assert all(b.margin == margins.get(b.cluster, 0) for b in found.branches if b.margin_proof == "global")


@for_seeds(10)
def test_near_counts_unrooted_branches(rng):
    case = mixed_case(rng, 6)
    weight, near = weights(case.genes), random_tree(rng, case.species)
    close = [tree for tree in unrooted_trees(case.species) if len(bipartitions(tree) ^ bipartitions(near)) <= 2]
    result = deepcoal.solve(case.read(), criterion="quartets", near=oracle.newick(near), max_rf=2)
    assert result.score == max(shared(tree, weight) for tree in close)


@pytest.mark.parametrize("solver", ENGINES)
def test_counts_past_two_to_the_53_stay_exact(solver):
    heavy = 10**9
    wide = {name: "(" + ",".join(f"{name}{copy}" for copy in range(60)) + ")" for name in "abcd"}
    text = "[&W {heavy}] (({a},{b}),({c},{d})); [&W {heavy}] (({a},{c}),({b},{d})); ((a,c),(b,d));"
    text = text.format(heavy=heavy, **wide)
    result = deepcoal.solve(text, criterion="quartets", species_pattern="^(.)", solver=solver, top=2)
    assert [one.score for one in result.solutions] == [heavy * 60**4 + 1, heavy * 60**4]
    assert result.score > 2**53 and result.optima == 1


def test_more_quartets_than_can_be_counted_are_refused():
    gene = oracle.newick(random_tree(random.Random(0), names(600)))
    with pytest.raises(deepcoal.InputError, match="exact only up to"):
        deepcoal.solve(f"[&W 500000000] {gene}", criterion="quartets")


def test_every_type_of_lane_gives_the_same_costs(monkeypatch):
    case = mixed_case(random.Random(1), 12, 3, discord=0.3, polytomies=True, copies=True)
    tree, found = clusters(random_tree(random.Random(2), case.species), case.read()), set()
    for kind in (np.float32, np.float64, np.int64):
        monkeypatch.setattr(splits.SplitCosts, "_exact_type", lambda *_, kind=kind: kind)
        found.add(Quartets(case.read(), Control()).cost(tree))
    assert len(found) == 1


def test_without_room_for_the_table_the_claim_is_over_the_candidates(monkeypatch):
    genes = plain_case(random.Random(0), 20, 30, 0.3).read()
    proved = deepcoal.solve(genes, criterion="quartets", solver="dp")
    monkeypatch.setattr(BitTable, "bytes", 1 << 40)
    monkeypatch.setattr("deepcoal.criteria.quartets.pricing.available_bytes", lambda: 1 << 30)
    result = deepcoal.solve(genes, criterion="quartets", solver="dp")
    assert (proved.proof, result.proof) == ("global", "candidates")
    assert result.score <= proved.score < result.upper_bound and not any(branch.proved for branch in result.branches)
    assert any("free memory" in notice for notice in result.notices)


def test_the_root_is_said_to_mean_nothing_unless_there_is_an_outgroup():
    said = lambda **more: sum("root" in n for n in deepcoal.solve(FIVE, criterion="quartets", **more).notices)  # noqa: E731
    assert (said(), said(outgroup="e")) == (1, 0)
    assert "e" in oracle.parse(deepcoal.solve(FIVE, criterion="quartets", outgroup="e").newick)


@pytest.mark.parametrize(
    ("keywords", "words"),
    [({"times": True}, "--times"), ({"formulation": "pairwise"}, "split"), ({"require": "a,b,c,d"}, "--outgroup")],
)
def test_what_cannot_work_with_quartets_is_refused(keywords, words):
    with pytest.raises(deepcoal.InputError, match=words):
        deepcoal.solve(FIVE, criterion="quartets", **keywords)


@for_seeds(25)
def test_shifting_weight_keeps_the_trees_score_lowers_none_and_is_undone(rng):
    case = plain_case(rng, 6, rng.randint(1, 6))
    genes, control = case.read(), Control()
    table, trees = BitTable(genes).build(control), unrooted_trees(case.species)
    apart = [distances([c for c in clusters(tree, genes) if c.bit_count() < 5], 6) for tree in trees]

    def scores():
        return [int(table.max(axis=1).sum()) - losses.loss_of(table, one, control).total for one in apart]

    own, kept, before = rng.randrange(len(trees)), table.copy(), scores()
    loss = losses.loss_of(table, apart[own], control)
    with losses.shifted(table, apart[own], loss, Budget(1e12), control) as left:
        after = scores()
    assert after[own] == before[own] and all(new >= old for new, old in zip(after, before))
    assert left.total <= loss.total and (table == kept).all()


def test_a_hopeless_proof_is_tried_only_by_those_who_gave_it_time():
    loss = losses.TreeLoss(total=10**6, losing=10**6, largest=1, mean=0.5)
    assert proof._is_hopeless(loss, loss.total, 100, 40_000, Budget(1e9))
    assert not proof._is_hopeless(loss, loss.total, 100, 40_000, Budget(1e9, is_patient=True))
    assert not proof._is_hopeless(loss, 100, 100, 40_000, Budget(1e9))
