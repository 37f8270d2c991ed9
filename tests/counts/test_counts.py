"""Each way to count quartets against its definition."""

import itertools
import random
from collections import Counter

import numpy as np
import pytest

import deepcoal
from deepcoal.counts import rows
from deepcoal.counts.boxes import PrefixSums
from deepcoal.counts.families import rooted_families
from deepcoal.counts.table import cells_of, species_of_rows
from deepcoal.model.clusters import members
from deepcoal.runtime.control import Control, Stopped
from deepcoal.sources import genetrees, passes
from deepcoal.sources.registry import source_of

import oracle
import weighing
from cases import all_trees, contracted, for_seeds, mixed_case, names, random_tree

LABELS = {"species_pattern": "^([a-z]+)"}
KINDS = ("support", "length", "both", "paralogs")


def random_family(rng, species, leaves):
    labels = [*names(species), *rng.choices(names(species), k=leaves - species)]
    groups = [random_tree(rng, labels[at::2]) for at in range(2)] if rng.random() < 0.5 else labels
    return weighing.with_distinct_labels(contracted(rng, random_tree(rng, groups), rng.choice([0, 0.25]), 5))


def evidence(rng, kind, species, genes):
    """Genes as they are read, and each one's weights by the definition."""
    if kind == "paralogs":
        trees = [(rng.randint(1, 3), random_family(rng, species, species + rng.randint(0, 5))) for _ in range(genes)]
        text = "".join(f"[&W {weight}] {oracle.newick(tree)}" for weight, tree in trees)
        read = deepcoal.read_genes(text, paralogs=True, rooted=True, **LABELS)
        counted = [weighing.family_quartets(tree) for _, tree in trees]
    else:
        case = mixed_case(rng, species, genes, widest=5, alleles=0.3)
        trees = [
            (weight, weighing.with_distinct_labels(tree))
            for weight, tree in [*case.genes, (1, random_tree(rng, case.species))]
        ]
        figures = [weighing.random_figures(rng, tree) for _, tree in trees]
        text = "".join(f"[&W {w}] {weighing.written(tree, own)}" for (w, tree), own in zip(trees, figures))
        scale = {} if kind == "length" else {"support_scale": (0, 100)}
        read = deepcoal.read_genes(text, weighting=kind, rooted=case.rooted, **scale, **LABELS)
        counted = [weighing.weighted_quartets(tree, own, kind) for (_, tree), own in zip(trees, figures)]
    return read, [Counter({q: float(weight) * w for q, w in own.items()}) for (weight, _), own in zip(trees, counted)]


@pytest.mark.parametrize("kind", KINDS)
@for_seeds(25)
def test_the_table_has_the_weight_of_every_quartet(kind, rng):
    genes, counted = evidence(rng, kind, rng.randint(4, 8), rng.choice([2, 12]))
    weight, plan = sum(counted, Counter()), source_of(genes).table_plan()
    fours = np.array(genes.species)[species_of_rows(len(genes.species))].tolist()
    expected = [[weight[weighing.topology((a, p), set(rest) - {p})] for p in rest] for a, *rest in fours]
    assert plan.build(Control()) == pytest.approx(np.array(expected) * plan.unit, abs=0.501)


@pytest.mark.parametrize("kind", KINDS)
@for_seeds(6)
def test_a_count_of_many_alleles_can_pause_after_any_node(kind, rng):
    gene = random_family(rng, 5, 16)
    if kind == "paralogs":
        genes = deepcoal.read_genes(oracle.newick(gene), paralogs=True, rooted=True, **LABELS)
        weight = weighing.family_quartets(gene)
    else:
        figures, scale = weighing.random_figures(rng, gene), {} if kind == "length" else {"support_scale": (0, 100)}
        genes = deepcoal.read_genes(weighing.written(gene, figures), weighting=kind, **scale, **LABELS)
        weight = weighing.weighted_quartets(gene, figures, kind)
    fours, plan = np.array(genes.species)[species_of_rows(5)].tolist(), source_of(genes).table_plan()
    expected = [[weight[weighing.topology((a, p), set(rest) - {p})] for p in rest] for a, *rest in fours]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(rows, "_STEPS_AT_ONCE", rng.choice([1, 300]))
        assert plan.build(Control()) == pytest.approx(np.array(expected) * plan.unit, abs=0.501)


def test_a_count_stops_inside_one_gene_of_many_alleles():
    class StopsAtSecondLook(Control):
        looks = 0

        def check(self):
            self.looks += 1
            if self.looks == 2:
                raise Stopped

    gene = random_tree(random.Random(0), [f"{name}{allele}" for name in names(4) for allele in range(1_000)])
    source = source_of(deepcoal.read_genes(oracle.newick(gene), **LABELS))
    with pytest.raises(Stopped):  # four species have one slice, and the first look comes before it
        source.counts(StopsAtSecondLook())


@pytest.mark.parametrize("most_tabled", [0, 100])
@pytest.mark.parametrize("kind", KINDS)
@for_seeds(12)
def test_scores_and_optima_are_those_of_the_definition(kind, most_tabled, rng):
    genes, counted = evidence(rng, kind, rng.randint(4, 6), 3)
    weight, (first, *others) = sum(counted, Counter()), genes.species
    scores = {tree: sum(map(weight.__getitem__, weighing.shown_by((first, tree)))) for tree in oracle.all_trees(others)}
    tree = (first, rng.choice(list(scores)))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(passes, "MOST_TABLED", most_tabled)
        scored = deepcoal.score(oracle.newick(tree), genes, criterion="quartets")
        by_gene = [sum(map(own.__getitem__, weighing.shown_by(tree))) for own in counted]
        assert scored.genes == pytest.approx(by_gene, abs=1e-4)
        if {name for quartet in +weight for pair in quartet for name in pair} == set(genes.species):
            listed = deepcoal.solve(genes, criterion="quartets", solver="dp", top=3)
            best = sorted(scores.values(), reverse=True)[:3]
            assert ([one.score for one in listed.solutions], listed.proof) == (pytest.approx(best, abs=1e-4), "global")


@pytest.mark.parametrize("kind", ["both", "paralogs"])
@for_seeds(4)
def test_a_proof_by_regret_finds_the_best_of_all_clusters(kind, rng):
    genes, _ = evidence(rng, kind, 9, 8)
    listed = {"criterion": "quartets", "solver": "dp", "top": 4}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(passes, "MOST_TABLED", rng.choice([0, 100]))
        proved = deepcoal.solve(genes, **listed)
        patch.setattr("deepcoal.search.candidates.ALWAYS_LISTED", 9)
        every = deepcoal.solve(genes, space="all", **listed)
    assert proved.proof == "global"
    assert [one.score for one in proved.solutions] == [one.score for one in every.solutions]


def nested(genes, forest):
    parts = [[] for _ in range(len(forest.parent) + 1)]
    for node, (label, above) in enumerate(zip(forest.label, forest.parent)):
        parts[above].append(genes.labels[label] if label >= 0 else tuple(parts[node]))
    return parts[-1]


@for_seeds(60)
def test_a_family_is_rooted_where_it_costs_least_however_it_is_written(rng):
    family = random_family(rng, 4, rng.randint(4, 11))
    rootings = weighing.on_each_branch(family)
    genes = deepcoal.read_genes("".join(map(oracle.newick, [family, *rng.sample(rootings, 3)])), **LABELS)
    found = nested(genes, rooted_families(genes))
    assert {oracle.clades(one) for one in found} <= set(map(oracle.clades, rootings))
    assert set(map(weighing.duplication_cost, found)) == {min(map(weighing.duplication_cost, rootings))}
    assert all(weighing.family_quartets(one) == weighing.family_quartets(found[0]) for one in found)


@pytest.mark.parametrize("as_losses", [False, True])
@for_seeds(10)
def test_boxes_add_up_a_table(as_losses, rng):
    table = np.random.default_rng(rng.getrandbits(32)).integers(60_000, size=(15, 3))
    cells = (table.max(axis=1, keepdims=True) - table if as_losses else table).ravel()
    narrow = table.astype(rng.choice([np.uint16, np.int32, np.int64]))
    sums = PrefixSums(narrow, rng.choice(all_trees(6)), Control(), as_losses)
    for sets in (rng.choices(range(64), k=4) for _ in range(20)):
        fours = np.array([four for four in itertools.product(*map(members, sets)) if len(set(four)) == 4])
        assert sums.over(*sums.bitsets(sets)[:, None], Control())[0] == cells[cells_of(*fours.reshape(-1, 4).T)].sum()


@pytest.mark.parametrize("kind", KINDS)
@for_seeds(8)
def test_a_pass_sums_any_four_clusters(kind, rng):
    """The table is held to the definition above. A few fours leave some species in S throughout, and many do not."""
    source = source_of(evidence(rng, kind, 8, 4)[0])
    plan, fours = source.table_plan(), []
    cells = plan.build(Control()).ravel() / plan.unit
    for _ in range(rng.choice([1, 70])):
        groups = rng.sample([0, 1, 2, 3, *rng.choices(range(5), k=4)], 8)
        fours.append(tuple(sum(1 << one for one in range(8) if groups[one] == group) for group in range(4)))
    expected = [cells[cells_of(*np.array(list(itertools.product(*map(members, four)))).T)].sum() for four in fours]
    assert source.sums(fours, Control()) == pytest.approx(expected, abs=8 / plan.unit if source.is_rounded else 0)


@pytest.mark.parametrize("kind", [*KINDS, "plain"])
@for_seeds(5)
def test_the_tables_of_the_loci_add_up_to_that_of_a_resampling(kind, rng):
    genes = mixed_case(rng, 6, 8, alleles=0.3).read() if kind == "plain" else evidence(rng, kind, 6, 8)[0]
    source = source_of(genes)
    for _ in range(rng.randint(1, 2)):
        source = source.reweighted(np.array([1, *rng.choices(range(4), k=source.loci - 1)]))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(genetrees, "_MOST_BY_LOCUS", 0)
        counted_anew = source.counts(Control())
    assert source.counts(Control()) == pytest.approx(counted_anew, abs=1e-4)


@pytest.mark.parametrize("kind", ["support", "paralogs"])
@for_seeds(10)
def test_support_of_firm_single_copies_is_that_of_plain_genes(kind, rng):
    case = mixed_case(rng, 7, 6, 0.3, copies=kind == "support")
    text, tree = case.text.replace(")", ")100"), oracle.newick(random_tree(rng, case.species))
    plain, counted = (
        deepcoal.score(tree, text, criterion="quartets", **LABELS, **more)
        for more in ({}, {"paralogs": True} if kind == "paralogs" else {"weighting": kind})
    )
    for one, other in zip(plain.branches, counted.branches, strict=True):
        assert (one.quartets or (), one.informative_genes) == (
            pytest.approx(other.quartets or ()),
            pytest.approx(other.informative_genes),
        )


def test_weak_genes_give_weak_support():
    firm, weak = "((a:1,b:1)100:1,c:1,d:1);", "((a:1,c:1)10:1,b:1,d:1);"
    (branch,) = deepcoal.solve(firm * 3 + weak * 10, criterion="quartets", weighting="both").branches
    assert (branch.quartets, branch.informative_genes) == ((0.75, 0.25, 0), 4)


def test_a_family_counts_as_one_gene_under_duploss_too():
    family = "(((a,b),(c,d)),((a,b),(c,d)));"  # as alleles, ac|bd would have a quarter
    for keywords in ({"criterion": "duploss"}, {"criterion": "quartets", "paralogs": True}):
        branch = next(one for one in deepcoal.solve(family * 5, **keywords).branches if one.quartets)
        assert (branch.quartets, branch.informative_genes) == ((1, 0, 0), 5)


@for_seeds(10)
def test_weights_after_collapsing_do_not_depend_on_the_root(rng):
    tree = random_tree(rng, names(7))
    figures = {
        frozenset(oracle.leaves(part)): (rng.randint(2, 100), rng.randint(1, 9) / 10) for part in oracle.subtrees(tree)
    }
    tips, scores = frozenset(names(7)), []
    figures[frozenset(oracle.leaves(tree[1]))] = figures[frozenset(oracle.leaves(tree[0]))]
    for rooted in rng.sample(oracle.rootings(tree), 3):
        own = {
            part: figures.get(side := frozenset(oracle.leaves(part))) or figures[tips - side]
            for part in oracle.subtrees(rooted)
        }
        own |= {part: (own[part][0], own[part][1] / 2) for part in rooted}
        text = weighing.written(rooted, own) + "((a,b)100,(c,d)100,(e,(f,g)100)100);"
        keywords = {"criterion": "quartets", "weighting": "length", "collapse": 40, "collapse_length": 0.25}
        scores.append(deepcoal.score(oracle.newick(tree), text, rooted=rng.random() < 0.5, **keywords).score)
    assert scores == pytest.approx([scores[0]] * 3)
