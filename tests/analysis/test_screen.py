"""The screen finds errors that were planted in simulated genes, and nothing in the genes without them."""

import itertools
import json
import re

import dendropy
import numpy as np
import pytest

import deepcoal
from deepcoal.analysis.screen.loci import resolved_quartets
from deepcoal.analysis.screen.suspects import screen
from deepcoal.io.genes.long_branches import _depths
from deepcoal.io.phylogeny import read_phylogeny
from deepcoal.runtime.control import Control

MADE = deepcoal.simulate(species=14, height=12, genes=60, alleles=3, seed=4)
GENES, MAP = list(MADE.genes), dict(MADE.species_map)


def suspects(genes=GENES, species=MAP, **keywords):
    found = deepcoal.inspect("\n".join(genes), map=species, **keywords)["suspects"]
    return [(one["kind"], one["name"], one["locus"]) for one in found]


def stretched(genes, gene, label, length=150):
    return [
        re.sub(rf"{label}:[\d.e-]+", f"{label}:{length}", one) if at == gene else one for at, one in enumerate(genes)
    ]


def test_clean_genes_have_no_suspect():
    content = deepcoal.inspect("\n".join(GENES), map=MAP, tree=MADE.truth)
    assert content["suspects"] == []
    assert content["screened"] == ["sample", "long branch", "repeated locus", "discordant locus"]


def test_swapped_samples_are_found_and_their_fellows_are_not():
    swapped = MAP | {"S01_1": "S09", "S09_2": "S01"}
    assert sorted(suspects(species=swapped)) == [("sample", "S01_1", None), ("sample", "S09_2", None)]


def test_every_command_warns_of_a_misplaced_sample_once():
    genes = deepcoal.read_genes("\n".join(GENES), map=MAP | {"S01_1": "S09"})
    notices = deepcoal.score(MADE.truth, genes).notices
    assert sum("S01_1 with S01" in notice for notice in notices) == 1


def test_of_two_samples_the_one_inside_another_species_is_named():
    assert suspects(species=MAP | {"S01_1": "S09"}, exclude="S09_2,S09_3") == [("sample", "S01_1", None)]


def test_two_samples_that_cannot_be_told_apart_are_both_named():
    kept = [label for label in MAP if label.endswith("_1")]
    content = deepcoal.inspect("\n".join(GENES), map=MAP | {"S01_1": "S09"}, taxa=kept)
    (one,) = content["suspects"]
    assert {one["name"], one["why"].split()[-1]} == {"S01_1", "S09_1"}


@pytest.mark.parametrize("rooted", [True, False])
def test_a_long_tip_is_found_and_pruned_only_on_request(rooted):
    genes = stretched(GENES, 6, "S03_2")
    assert suspects(genes, rooted=rooted) == [("long branch", "S03_2", 7)]
    kept, pruned = (
        deepcoal.read_genes("\n".join(genes), map=MAP, rooted=rooted, drop_long_branches=drop) for drop in (False, True)
    )
    assert set(kept.leaf_labels(6)) - set(pruned.leaf_labels(6)) == {"S03_2"}
    assert kept.alleles.sum() - pruned.alleles.sum() == 1
    assert any("pruned 1 of 2,520 tips" in notice and "S03_2" in notice for notice in pruned.notices)
    assert pruned.record["drop_long_branches"] and "drop_long_branches" not in kept.record


def test_a_long_clade_is_found_wherever_the_gene_is_rooted():
    tree = dendropy.Tree.get(data=GENES[0], schema="newick", preserve_underscores=True)
    cherry = next(node for node in tree.postorder_internal_node_iter())
    cherry.edge.length, expected = 200, sorted(("long branch", leaf.taxon.label, 1) for leaf in cherry.leaf_nodes())
    for _ in range(2):
        gene = tree.as_string("newick", unquoted_underscores=True, suppress_rooting=True)
        assert sorted(suspects([gene, *GENES[1:]], rooted=False)) == expected
        tree.reseed_at(cherry)


def test_neither_a_fast_gene_nor_a_fast_species_is_a_suspect():
    genes = [re.sub(r"(S05_\d):([\d.e-]+)", lambda tip: f"{tip[1]}:{float(tip[2]) + 100}", gene) for gene in GENES]
    genes[0] = re.sub(r":([\d.e-]+)", lambda length: f":{20 * float(length[1])}", genes[0])
    assert suspects(genes) == []


def test_pruning_without_lengths_says_that_it_did_nothing(five):
    assert any("changes nothing" in one for one in deepcoal.read_genes(five, drop_long_branches=True).notices)


def test_a_repeated_locus_is_found():
    assert [(kind, locus) for kind, _, locus in suspects([*GENES, GENES[2]])] == [("repeated locus", 61)]


def test_a_shuffled_locus_ranks_first_and_a_small_wrong_one_is_no_suspect(tmp_path):
    names = iter(np.random.default_rng(0).permutation(list(MAP)))
    genes = [*GENES, re.sub(r"S\w+", lambda _: next(names), GENES[0])]
    small = [f"((S01_1,S0{a}_1),(S0{b}_1,S0{c}_1));" for a, b, c in ((2, 3, 4), (3, 2, 4), (4, 2, 3))]
    found = suspects(genes + small, tree=MADE.truth, loci=tmp_path / "loci.tsv", rooted=False)
    assert [locus for kind, _, locus in found if kind == "discordant locus"] == [61]
    rows = [line.split("\t") for line in (tmp_path / "loci.tsv").read_text().splitlines()]
    assert rows[1][0] == "61" and "discordant locus" in rows[1][-1] and len(rows) == 65
    assert sorted(row[3] for row in rows if row[2] == "4") == ["0.000", "0.000", "1.000"]


def topologies(clades, leaves):
    """Each resolved quartet, as its two pairs."""
    return {
        frozenset((frozenset(pair), frozenset(other)))
        for clade in clades
        for pair in itertools.combinations(clade & leaves, 2)
        for other in itertools.combinations(leaves - clade, 2)
    }


def clades_of(newick):
    tree = dendropy.Tree.get(data=newick, schema="newick")
    return [{leaf.taxon.label for leaf in node.leaf_iter()} for node in tree]


def test_shares_are_those_of_listing_every_quartet():
    species, genes = "((a,b),(c,d),(e,(f,g)));", ["((a,c),b,d,(e,f,g));", "(((a,b),e),(c,(d,g)));", "(a,b,c,d,e);"]
    read = deepcoal.read_genes("".join(genes), rooted=False)
    own = [topologies(clades_of(gene), clades_of(gene)[0]) for gene in genes]
    assert resolved_quartets(read.forest).tolist() == list(map(len, own))
    shown = topologies(clades_of(species), set("abcdefg"))
    loci = screen(read, Control(), read_phylogeny(species, [])).loci
    expected = {at + 1: round(len(one & shown) / len(one), 4) if one else None for at, one in enumerate(own)}
    assert {one.number: one.agreement for one in loci} == expected


def test_depths_are_those_of_walking_every_branch():
    forest = deepcoal.read_genes("\n".join(GENES[:3]), rooted=False).forest
    length, share = np.nan_to_num(forest.length) * (forest.parent >= 0), np.zeros(len(forest.parent))
    below = [set() for _ in share]
    for leaf in np.flatnonzero(forest.label >= 0):
        node = leaf
        while node >= 0:
            below[node].add(leaf)
            node = forest.parent[node]
    share = np.array([len(leaves) / len(MAP) for leaves in below])
    depths = _depths(forest, length, share)
    for leaf in np.flatnonzero(forest.label >= 0):
        path = [
            at for at in np.flatnonzero(forest.owner == forest.owner[leaf]) if (leaf in below[at]) == (share[at] < 0.5)
        ]
        assert depths[leaf] == pytest.approx(sum(length[at] * min(1, abs(4 * share[at] - 2)) for at in path))


def test_a_stop_is_said_and_claims_no_check():
    found = screen(deepcoal.read_genes("\n".join(GENES), map=MAP), Control(time_limit=0))
    assert found.checked == () and found.notices[0].kind == "stopped"


def test_a_tree_that_cannot_rank_loci_is_refused(five):
    for tree, words in (("(a,b,c,d,e);", "polytomy"), ("((a,b),(c,d));", "lacks e")):
        with pytest.raises(deepcoal.InputError, match=words):
            deepcoal.inspect(five, tree=tree)


def test_the_command_words_the_suspects(cli, tmp_path):
    (tmp_path / "genes.tre").write_text("\n".join(stretched(GENES, 6, "S03_2")))
    arguments = ["inspect", "genes.tre", "--species-pattern", r"(S\d+)_"]
    assert "1 tip is on a branch far too long" in cli(*arguments).stdout
    content = json.loads(cli(*arguments, "--json", "--drop-long-branches").stdout)
    assert content["suspects"] == [] and any("pruned 1 of" in notice for notice in content["notices"])
