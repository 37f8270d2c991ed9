"""Gene concordance, the polytomy test and lengths in substitutions, each against its definition."""

import itertools
import math
import re
import shutil
import statistics
import subprocess

import dendropy
import pytest

import deepcoal
from deepcoal.report.figures.subject import read_subject

import oracle
from cases import contracted, for_seeds, jostled, names, random_tree

Q = {"criterion": "quartets", "species_pattern": "^([a-z]+)"}
FOUR = "((a,b),(c,d));"


def groups_around(branch, species):
    one, other = map(set, branch.alternatives)
    first, second, third = one - other, other - one, one & other
    return first, second, third, set(species) - one - other


def rough_genes(rng, tree, genes):
    """With wrong, missing and unresolved parts, and sometimes a second allele."""
    for _ in range(genes):
        gene = jostled(rng, tree, 0.2)
        if rng.random() < 0.3:
            twice = rng.choice(oracle.leaves(gene))
            gene = jostled(rng, oracle.parse(oracle.newick(gene).replace(twice, f"({twice},{twice}1)")), 0.1)
        tips = oracle.leaves(gene)
        yield contracted(rng, oracle.restrict(gene, set(rng.sample(tips, rng.randint(4, len(tips))))), 0.15, 4)


@for_seeds(40)
def test_gene_concordance_counts_the_genes_that_hold_each_split(rng):
    tree = random_tree(rng, species := names(rng.randint(5, 8)))
    genes = [(rng.choice([1, 2, 0.5]), gene) for gene in (tree, *rough_genes(rng, tree, 12))]
    text = "".join(f"[&W {weight}] {oracle.newick(gene)}" for weight, gene in genes)
    keywords = {**Q, "criterion": rng.choice(["mdc", "quartets"]), "rooted": rng.random() < 0.5}
    measured = [one for one in deepcoal.score(oracle.newick(tree), text, **keywords).branches if one.quartets]
    assert len(measured) >= len(species) - 3
    for branch in measured:
        (a, b, c, d), expected = groups_around(branch, species), [0] * 4
        for weight, gene in genes:
            tips = frozenset(oracle.leaves(gene))
            if all(group & set(map(oracle.species_of, tips)) for group in (a, b, c, d)):
                sides = {side for clade in oracle.clades(gene) for side in (clade, tips - clade)}
                held = [
                    frozenset(t for t in tips if oracle.species_of(t) in two) in sides for two in (a | b, a | c, b | c)
                ]
                expected[[*held, True].index(True)] += weight
        assert branch.gene_concordance == tuple(expected)


@pytest.mark.skipif(not shutil.which("iqtree2"), reason="IQ-TREE is not installed")
def test_gene_concordance_is_that_of_iqtree(tmp_path):
    made = deepcoal.simulate(species=12, genes=80, missing=0.2, height=5, seed=4)
    genes = [gene for gene in made.genes if gene.count(",") > 2]
    for name, newicks in (("genes", genes), ("tree", [made.truth])):
        trees = dendropy.TreeList.get(data="".join(newicks), schema="newick")
        for tree in trees:
            tree.deroot()  # or IQ-TREE counts the root as a leaf
        trees.write(path=tmp_path / name, schema="newick", suppress_rooting=True)
    subprocess.run(["iqtree2", "-t", "tree", "--gcf", "genes"], cwd=tmp_path, check=True, capture_output=True)
    theirs, ours = (
        {(own[0], *sorted(own[1:3]), own[3]) for branch in branches if (own := branch.gene_concordance)}
        for branches in (
            read_subject(tmp_path / "tree.cf.tree.nex", []).branches.values(),
            deepcoal.score(made.truth, genes).branches,
        )
    )
    assert ours == theirs and len(ours) == 9


def test_an_unresolved_gene_holds_no_branch():
    branch = deepcoal.score(FOUR, FOUR * 3 + "(a,b,c,d);" * 17).branches[0]
    assert (branch.gene_concordance, branch.gcf, branch.concordance) == ((3, 0, 0, 17), 15, 100)


def test_a_family_counts_by_its_trees_of_orthologs():
    family = "(((a,b),(c,d)),(((a,c),b),d));((a,(b,b)),(c,d));"
    for keywords in ({"criterion": "duploss"}, {"criterion": "quartets", "paralogs": True}):
        counts = next(one for one in deepcoal.score(FOUR, family, **keywords).branches if one.quartets)
        assert counts.gene_concordance == (2, 1, 0, 0)


@pytest.mark.parametrize("weight", [1, 0.001, 40])
def test_the_polytomy_test_is_chi_squared_whatever_the_scale_of_weights(weight):
    genes = [FOUR] * 20 + ["((a,c),(b,d));"] * 6 + ["((a,d),(b,c));"] * 4
    branch = deepcoal.score(FOUR, [f"[&W {weight}] {gene}" for gene in genes]).branches[0]
    assert branch.polytomy_p == pytest.approx(math.exp(-(100 + 16 + 36) / 10 / 2), rel=1e-5)


def test_a_true_polytomy_is_seldom_rejected():
    tree = "((((a:1,b:1):1,(c:1,d:1):1):0,((e:1,f:1):1,g:1):0.5):0.5,h:1);"
    results = (deepcoal.score(tree, deepcoal.simulate(tree, genes=60, seed=seed).genes) for seed in range(100))
    values = [one.polytomy_p for result in results for one in result.branches if one.cluster == tuple("abcd")]
    assert len(values) == 100 and sum(value < 0.05 for value in values) <= 8


def with_lengths(rng, tree, lengths):
    below = "" if isinstance(tree, str) else ",".join(with_lengths(rng, child, lengths) for child in tree)
    length = lengths[frozenset(oracle.leaves(tree))] = round(rng.uniform(0.5, 2), 3)
    return f"({below}):{length}" if below else f"{tree}:{length}"


@for_seeds(25)
def test_an_inner_length_is_the_mean_four_point_sum(rng):
    tree, genes = random_tree(rng, species := names(rng.randint(5, 7))), []
    for gene in (tree, tree, tree, *rough_genes(rng, tree, 3)):
        genes.append((oracle.leaves(gene), lengths := {}, with_lengths(rng, gene, lengths) + ";"))
    result = deepcoal.score(oracle.newick(tree), [text for *_, text in genes], lengths="substitutions", **Q)
    found, expected = {}, {}
    for branch in (one for one in result.branches if one.quartets):
        groups, sums = groups_around(branch, species), []
        for tips, lengths, _ in genes:

            def apart(*two, lengths=lengths):
                return sum(length for clade, length in lengths.items() if len(clade & {*two}) == 1)

            fours = itertools.product(*([t for t in tips if oracle.species_of(t) in group] for group in groups))
            own = [
                (apart(a, c) + apart(b, d) + apart(a, d) + apart(b, c)) / 4 - (apart(a, b) + apart(c, d)) / 2
                for a, b, c, d in fours
            ]
            sums += [statistics.mean(own)] if own else []
        key = frozenset(map(frozenset, groups))  # the same for the two sides of a root
        found[key], expected[key] = found.get(key, 0) + branch.substitutions, statistics.mean(sums)
    clear = [key for key in expected if expected[key] > 0.4]  # a length near 0 or below it is raised
    assert clear and [found[key] for key in clear] == pytest.approx([expected[key] for key in clear], rel=1e-4)


@pytest.mark.parametrize("criterion", ["mdc", "quartets", "duploss"])
def test_lengths_lose_the_time_that_lineages_take_to_meet(criterion):
    truth = "((((a:0.5,b:0.5):0.5,c:1):0.3,(d:0.8,e:0.8):0.5):1.2,f:2.5);"
    genes = deepcoal.simulate(truth, genes=4000, seed=1).genes
    result = deepcoal.score(truth, genes, criterion=criterion, lengths="substitutions")
    found = {"".join(one.cluster): one.substitutions for one in result.branches if len(one.cluster) < 6}
    tips = {"a": 0.5, "b": 0.5, "c": 1, "d": 0.8, "e": 0.8, "f": 2.5}
    assert found == pytest.approx({**tips, "ab": 0.5, "abc": 0.3, "de": 0.5, "abcde": 1.2}, abs=0.08)


def test_collapsing_and_repeating_a_family_keep_the_lengths():
    gene = "((a:1,b:2)5:3,(c:4,d:5)90:1,e:2)"
    tree, expected = "((a,b),((c,d),e));", {"a": 1, "b": 2, "c": 4, "d": 5, "e": 2, "cd": 1}
    for genes, keywords in ((f"{gene};", {"collapse": 10}), (f"({gene}:9,{gene}:9);", {"paralogs": True})):
        result = deepcoal.score(tree, genes, lengths="substitutions", **Q, **keywords)
        found = {"".join(one.cluster): one.substitutions for one in result.branches}
        assert found.pop("ab") + found.pop("cde") == 3 and found == expected


def test_genes_without_lengths_are_refused_or_left_out():
    with pytest.raises(deepcoal.InputError, match="needs gene trees with branch lengths"):
        deepcoal.solve(FOUR * 3, lengths="substitutions")
    with pytest.raises(deepcoal.InputError, match="no lengths in substitutions"):
        deepcoal.annotate(deepcoal.solve(FOUR), lengths="substitutions")
    result = deepcoal.solve(FOUR + "((a:1,b:1):1,(c:1,d:1):1);", lengths="substitutions")
    assert deepcoal.annotate(result, lengths="substitutions") == "((a:1,b:1):1,(c:1,d:1):1);\n"
    assert [one for one in result.notices if "leave out 1 gene" in one]


def test_the_figures_come_back_from_json_and_nexus():
    made = deepcoal.simulate(species=7, genes=40, seed=2)
    result = deepcoal.solve(made.genes, lengths="substitutions")
    assert deepcoal.load_result(deepcoal.result_json(result)).branches == result.branches
    back = read_subject(deepcoal.annotate(result, nexus=True), []).branches.values()
    kept = [
        {one.cluster: (one.gene_concordance, one.polytomy_p, one.substitutions) for one in own}
        for own in (back, result.branches)
    ]
    assert kept[0] == kept[1]
    picture = deepcoal.draw(result, label="gcf").render().decode()
    assert "none of them" in picture and "substitutions per site" in picture
    length = sum(one.substitutions for one in result.branches)
    moved = read_subject(result, [], [result.branches[0].cluster[0]]).measured("substitutions")
    assert sum(moved.values()) == pytest.approx(length)


def test_thin_evidence_is_counted_and_marked():
    result = deepcoal.solve("((a,b),(c,d));" * 30 + "(((a,e),b),(c,d));", criterion="quartets")
    assert re.search(r"1.00 0.00 0.00 +1 ", summary := deepcoal.summary(result)) and "Too few genes" in summary
    assert "fewer than 10 genes" in deepcoal.draw(result).render().decode()
    assert "fewer than" not in deepcoal.draw(deepcoal.solve(FOUR * 30)).render().decode()


def test_the_methods_state_each_setting():
    genes = "((a,b)5:0.1,(c,d)80:0.1,(e,x)70:1e-9);" * 3
    page = deepcoal.write_report(genes, None, collapse=10, collapse_length=1e-6, exclude="x", replicates=0).html
    for words in ("support below 10 were", "no longer than 1e-06", "left out x", "Minh BQ", "gCF"):
        assert words in page


def test_compare_names_the_clades_that_differ():
    content = deepcoal.compare("((((a,b),c),d),e);", "((((a,c),b),e),d);")
    assert content["missing_clades"] == [["a", "b"], list("abcd")]
    assert content["extra_clades"] == [["a", "c"], list("abce")]
    assert deepcoal.compare("((((b,c),a),d),e);", "((((b,c),d),a),e);", rooted=False)["extra_clades"] == [["a", "e"]]


def test_each_family_has_its_events_by_branch(tmp_path):
    files = {"branches": tmp_path / "branches.tsv", "draw": tmp_path / "family.svg"}
    genes = "((a,b),(c,d));((((a,b),a),(c,(d,d))),(a,c));"
    content = deepcoal.reconcile(FOUR, genes, criterion="duploss", rooted=True, **files)
    first, second = content["reconciliations"]
    assert first["score"] == 0 and content["score"] == second["score"] == sum(second["branches"]) == 6
    assert second["events"] == {"duplications": {"d": 1, "b1": 1, "b3": 1}, "losses": {"b": 2, "d": 1}}
    assert "b\t0\t2\t0\t1\tb\n" in files["branches"].read_text()
    assert all(text in files["draw"].read_text() for text in ("3 duplications, 3 losses", "+1 \u22121<", ">\u22122<"))
    for keywords in ({"criterion": "quartets"}, {"criterion": "duploss", "trees": tmp_path / "trees"}):
        with pytest.raises(deepcoal.InputError):
            deepcoal.reconcile(FOUR, genes, **keywords)


def vote_of(gene, groups):
    """From every quartet with a leaf of each group, one by one."""
    tips = frozenset(oracle.leaves(gene))
    sides = {side for clade in oracle.clades(gene) for side in (clade, tips - clade)}
    quartets = list(itertools.product(*([tip for tip in tips if oracle.species_of(tip) in one] for one in groups)))
    counts = [
        sum(any(side & set(four) == {four[one], four[other]} for side in sides) for four in quartets)
        for one, other in ((0, 1), (0, 2), (1, 2))
    ]
    if not quartets or 2 * sum(counts) < len(quartets):
        return [0, 0, 0, 1]
    return [*((count == max(counts)) / counts.count(max(counts)) for count in counts), 0]


@for_seeds(25)
def test_a_gene_votes_as_most_of_its_quartets_do(rng):
    tree = random_tree(rng, species := names(rng.randint(5, 7)))
    genes = [(rng.choice([1, 2, 0.5]), gene) for gene in (tree, *rough_genes(rng, tree, 10))]
    text = "".join(f"[&W {weight}] {oracle.newick(gene)}" for weight, gene in genes)
    keywords = {**Q, "criterion": rng.choice(["mdc", "quartets"]), "rooted": rng.random() < 0.5}
    measured = [one for one in deepcoal.score(oracle.newick(tree), text, **keywords).branches if one.quartets]
    assert measured
    for branch in measured:
        votes = [[weight * one for one in vote_of(gene, groups_around(branch, species))] for weight, gene in genes]
        assert branch.gene_votes == pytest.approx([sum(column) for column in zip(*votes)], abs=1e-5)
