"""The species of gene families are found from their labels, and never guessed in silence."""

from pathlib import Path

import pytest

import deepcoal

import oracle
from cases import for_seeds, random_tree

INPUTS = Path(__file__).parents[1] / "inputs"
READINGS = [{"criterion": "quartets", "paralogs": True}, {"criterion": "duploss"}, {"criterion": "duplications"}]


def species_of(result):
    return sorted(oracle.leaves(oracle.parse(result.newick)))


@pytest.mark.parametrize("keywords", READINGS)
@pytest.mark.parametrize(
    ("name", "count", "one"),
    [
        ("orthofinder-strains.txt", 6, "Escherichia_coli_O157"),
        ("orthofinder-sp.txt", 6, "Drosophila_sp"),
        ("orthofinder-maker.txt", 6, "Aaa"),
        ("orthofinder-ncbi.txt", 6, "GCF_000000405_1_ASM0v1_protein"),
        ("orthofinder-duploss.txt", 6, "M_arthritidis"),
        ("paralogs-hybpiper-labels.tre", 5, "Aus_a"),
        ("paralogs-one-family-twice.tre", 5, "Hsap"),
    ],
)
def test_every_criterion_for_families_finds_the_species(name, count, one, keywords):
    result = deepcoal.solve(INPUTS / name, solver="dp", **keywords)
    assert result.input["species"] == count and one in result.newick.replace("(", ",").replace(")", ",").split(",")
    assert [notice for notice in result.notices if f"which gives {count} species" in notice]


STEMS = ["Aus_bus", "Aus_cus", "Aus_sp", "Dus_eus_K1", "Dus_eus_K2", "Fus", "GCF_01_1_x", "GCF_02_1_x"]
GENE_NAMES = [
    lambda rng, number: f"{rng.choice(['XP', 'XP', 'NP'])}_{number}.1",
    lambda rng, number: f"LG{rng.randint(1, 3)}_g{number}",
    lambda rng, number: f"{rng.choice(['maker', 'snap_masked'])}-scaffold_{rng.randint(1, 9)}-gene-{number}",
    lambda rng, number: f"AT{number}",
]


def families(rng, stems, count=200):
    numbers, naming = iter(range(10**6)), {stem: rng.choice(GENE_NAMES) for stem in stems}
    for _ in range(count):
        copies = [stem for stem in stems for _ in range(rng.choice([0, 1, 1, 1, 1, 1, 1, 2, 3]))]
        yield oracle.newick(random_tree(rng, [f"{stem}_{naming[stem](rng, next(numbers))}" for stem in copies]))


@for_seeds(20)
def test_the_prefixes_that_families_share_are_their_species(rng):
    genes = deepcoal.read_genes("".join(families(rng, STEMS)), paralogs=True)
    found = {
        (next(stem for stem in STEMS if label.startswith(stem)), one)
        for label, one in zip(genes.labels, genes.species_of)
    }
    assert len(found) == len(genes.species) == len(STEMS)


@pytest.mark.parametrize(("name", "start"), [("WorkingDirectory/SpeciesIDs.txt", ""), ("Log.txt", "Species used: \n")])
def test_orthofinders_own_list_comes_first(name, start, tmp_path):
    stems = ["Aus", "Aus_bus_v1_pep", "Cus_dus", "Eus"]
    (tmp_path / "WorkingDirectory").mkdir()
    (tmp_path / name).write_text(f"{start}0: Aus.fa\n1: Aus bus.v1.pep.faa\n#2: Gone.fa\n3: Cus_dus.fa\n4: Eus.fa\n")
    (folder := tmp_path / "Gene_Trees").mkdir()
    (folder / "OG0_tree.txt").write_text("(({}_a_1,{}_a_1),({}_a_1,({}_a_1,Eus_a_2)));".format(*stems))
    for source in (folder, folder / "OG0_tree.txt"):
        result = deepcoal.solve(source, criterion="duploss")
        assert species_of(result) == stems and [one for one in result.notices if "OrthoFinder's list" in one]


@pytest.mark.parametrize("keywords", READINGS)
def test_too_many_species_get_the_pattern_to_use(keywords):
    genes = "".join(f"((a|{at},b|{at}),(c|{at},(d|{at},d|x{at})));" for at in range(3))
    (warning,) = (one for one in deepcoal.solve(genes, solver="dp", **keywords).notices if "15 species" in one)
    assert warning.startswith("Warning") and "--species-pattern '^([^|]+)' gives a, b, c, d." in warning


def test_families_without_paralogs_are_warned_of_and_species_names_stay():
    genes = "((Aus_bus,Aus_cus),(Dus_eus,Fus_gus));" * 3
    result = deepcoal.solve(genes, criterion="quartets", paralogs=True)
    assert species_of(result) == ["Aus_bus", "Aus_cus", "Dus_eus", "Fus_gus"]
    assert [one for one in result.notices if one.startswith("Warning: no family has two copies")]
    assert not [one for one in deepcoal.solve(genes, criterion="duploss").notices if "species-pattern" in one]
