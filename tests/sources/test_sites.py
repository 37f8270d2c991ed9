"""Quartets from sites, against slow twins and from end to end."""

import csv
import itertools
import pickle
import random
import re
import shutil
import subprocess

import numpy as np
import pytest

import deepcoal
from deepcoal.counts import columns, sites
from deepcoal.counts.table import cells_of
from deepcoal.io.files import spool
from deepcoal.model.clusters import everyone
from deepcoal.runtime.control import Control
from deepcoal.sources import passes
from deepcoal.sources.contract import three_topologies
from deepcoal.sources.registry import source_of

import evolve
import site_twins

TREE = "((((a:1,b:1):1,c:2):1,(d:2,e:2):1):2,o:5);"
FIVE_CYCLE = "((((a:2,(h:1)#H1:1::0.7):2,b:4):2,((#H1:1::0.3,c:2):2,d:4):2):2,o:8);"
FOUR_CYCLE = "(((a:2,(h:1)#H1:1::0.75):2,(#H1:1::0.25,c:2):2):2,o:6);"
SPECIES_OF = {"a1": "a", "a2": "a", "b": "b", "c1": "c", "c2": "c", "c3": "c", "d": "d", "e": "e", "f": "f"}


def noise(seed, loci=20, width=9):
    """Loci with every sort of letter, each without some samples."""
    rng = random.Random(seed)
    return [
        {name: "".join(rng.choices("AAAAGGCCCTTTRYKB-N", k=width)) for name in rng.sample(sorted(SPECIES_OF), 8)}
        for _ in range(loci)
    ]


def as_phylip(loci):
    return evolve.phylip([{name: row.encode() for name, row in locus.items()} for locus in loci])


@pytest.fixture(scope="module")
def loci():
    return evolve.loci_on(TREE, 60, 300, 0.02, 1)


@pytest.fixture(scope="module")
def text(loci):
    return evolve.phylip(loci)


@pytest.mark.parametrize("is_cramped", [False, True])
def test_weights_are_those_of_the_definition(is_cramped, monkeypatch):
    if is_cramped:
        monkeypatch.setattr(spool, "IN_MEMORY", 100)
        monkeypatch.setattr(columns, "_BATCH_CELLS", 100)
        monkeypatch.setattr(columns, "_KEPT_BYTES", 3_000)
        monkeypatch.setattr(sites, "_MOST_ENTRIES", 40)
        monkeypatch.setattr(sites, "_SETS_AT_ONCE", 7)
    loci = noise(is_cramped)
    source = source_of(deepcoal.read_genes(as_phylip(loci), map=SPECIES_OF))
    fours = [one for four in itertools.combinations(range(6), 4) for one in three_topologies(four)]
    expected = np.array(
        [[site_twins.weight(one, SPECIES_OF, *("abcdef"[at] for at in four)) for one in loci] for four in fours]
    )
    clusters = [tuple(1 << one for one in four) for four in fours]
    assert expected.min() < 0 < expected.max()
    assert source.sums_by_locus(clusters, Control()) == pytest.approx(expected, abs=1e-6)
    table = source.table(Control(jobs=2)).ravel()[cells_of(*np.array(fours).T)]
    assert table == pytest.approx(expected.sum(axis=1), abs=1e-6)
    differences = expected[1::3] - expected[2::3]
    errors = source.errors_of_differences(Control()).ravel()[cells_of(*np.array(fours[::3]).T)]
    assert errors == pytest.approx(np.hypot(differences.std(axis=1, ddof=1) * len(loci) ** 0.5, 1 / 64), abs=1e-6)


def test_the_worked_case_of_the_manual():
    rows = {"a": b"AGAG", "b": b"AGGT", "c": b"CTCA", "d": b"CTCT"}
    source = source_of(deepcoal.read_genes(evolve.fasta(rows)))
    assert source.sums([(1, 2, 4, 8)], Control())[0] == pytest.approx((1 + 1 - 1 + 0) / 64)


def test_pricing_by_columns_finds_what_the_table_proves(monkeypatch):
    truth = deepcoal.simulate(species=20, height=6, genes=1, seed=2).truth
    genes = deepcoal.read_genes(evolve.phylip(evolve.loci_on(truth, 30, 300, 0.02, 2, missing=0.1)))
    proved = deepcoal.solve(genes, solver="dp")
    monkeypatch.setattr(passes, "MOST_TABLED", 4)
    found = deepcoal.solve(genes, solver="dp")
    assert proved.proof == "global"
    assert (found.newick, found.score) == (proved.newick, pytest.approx(proved.score, rel=1e-6))
    source, tree = source_of(genes), proved.shape.tree(genes.species)
    assert max(tree) == everyone(20)
    assert sites.weight_by_ends(source.columns, tree, None, Control()) == pytest.approx(proved.score, rel=1e-6)


def test_a_tree_has_support_and_concordance_but_nothing_of_the_coalescent(text, loci):
    result = deepcoal.solve(text, outgroup="o", margins=True)
    assert (result.criterion, result.proof) == ("quartets", "global")
    assert deepcoal.compare(TREE, result.newick)["missing"] == 0
    measured = {branch.cluster: branch for branch in result.branches if branch.quartets}
    assert len(measured) == 3
    for branch in measured.values():
        assert branch.bootstrap > 90 and branch.margin > 0 and len(branch.alternatives) == 2
        assert (branch.posterior, branch.length, branch.polytomy_p, branch.informative_genes) == (None,) * 4
    rows = {name: row.decode() for name, row in evolve.joined(loci).items()}
    pair = measured["a", "b"]
    for clade, share in zip((pair.cluster, *pair.alternatives), pair.site_concordance):
        (third,) = set("abc") - set(clade)
        assert share == pytest.approx(site_twins.concordance(rows, [*clade, third, "deo"]), abs=1e-6)
    assert f"(a,b){pair.scf:.2f}".rstrip("0") in deepcoal.annotate(result, label="scf")
    assert "site weight" in deepcoal.summary(result)
    with pytest.raises(deepcoal.InputError, match="needs gene trees"):
        deepcoal.annotate(result, label="posterior")


@pytest.mark.skipif(not (IQTREE := shutil.which("iqtree2") or shutil.which("iqtree")), reason="needs IQ-TREE")
def test_site_concordance_is_that_of_iqtree(loci, tmp_path):
    (tmp_path / "all.fa").write_text(evolve.fasta(evolve.joined(loci)))
    (tmp_path / "t.tre").write_text("((a,b),c,((d,e),o));")
    command = [IQTREE, "-t", "t.tre", "-s", "all.fa", "--scf", "2000", "--prefix", "out", "-seed", "1", "-nt", "1"]
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True, timeout=60)
    theirs = sorted(map(float, re.findall(r"\)([\d.]+)", (tmp_path / "out.cf.tree").read_text())))
    result = deepcoal.score(TREE, tmp_path / "all.fa")
    assert sorted(branch.scf for branch in result.branches if branch.scf) == pytest.approx(theirs, abs=0.5)


def test_gene_trees_get_both_concordance_factors(text):
    genes = deepcoal.simulate(TREE, genes=60, seed=1).genes
    beside = deepcoal.score(TREE, genes, criterion="quartets", alignment=text)
    alone = {branch.cluster: branch.scf for branch in deepcoal.score(TREE, text).branches if branch.scf}
    assert {branch.cluster: branch.scf for branch in beside.branches if branch.gcf} == alone
    assert re.search("gCF +sCF", deepcoal.summary(beside))
    with pytest.raises(deepcoal.InputError, match="--alignment"):
        deepcoal.annotate(deepcoal.score(TREE, genes), label="scf")
    with pytest.raises(deepcoal.InputError, match="no sequence is named for"):
        deepcoal.score(TREE, genes, alignment=text.replace("  ", "x  "))


def test_the_bootstrap_is_that_of_whole_resampled_tables():
    genes = deepcoal.read_genes(evolve.phylip(evolve.loci_on(TREE, 20, 40, 0.02, 3)), outgroup="o")
    result, source = deepcoal.bootstrap(genes, 25, solver="dp"), source_of(genes)
    trees = [deepcoal.solve(source.resampled(np.random.default_rng((0, at))).genes, solver="dp") for at in range(25)]
    inner = [branch for branch in result.branches if 1 < len(branch.cluster) < 5]
    assert min(branch.bootstrap for branch in inner) < 100
    for branch in inner:
        holding = sum(branch.cluster in {one.cluster for one in tree.branches} for tree in trees)
        assert branch.bootstrap == pytest.approx(4 * holding, abs=8)  # ties fall either way


def test_constraints_lists_and_programs_work(text, tmp_path):
    best = deepcoal.solve(text, top=3, solver="dp")
    assert deepcoal.solve(text, require=["a,c"]).score < best.score == best.solutions[0].score
    deepcoal.export(text, tmp_path / "model.lp")
    assert deepcoal.solve_model(tmp_path / "model.lp").score == pytest.approx(best.score)


@pytest.mark.parametrize("criterion", ["mdc", "duploss", "pseudodeviance", "likelihood"])
def test_a_criterion_that_needs_gene_trees_says_so(text, criterion):
    with pytest.raises(deepcoal.InputError, match=r"needs gene trees\. Use --criterion quar"):
        deepcoal.score(TREE, text, criterion=criterion)


def test_few_sites_get_a_warning_and_none_an_error(loci):
    assert any("do not trust" in notice for notice in deepcoal.solve(evolve.fasta(loci[0]), solver="dp").notices)
    with pytest.raises(deepcoal.InputError, match="no site can weigh"):
        deepcoal.solve(evolve.fasta(dict(zip("abcde", (b"AAC", b"AAC", b"AGC", b"AGC", b"AGT")))))


def test_sites_travel_to_another_process(text):
    genes = deepcoal.read_genes(text)
    assert (
        deepcoal.solve(pickle.loads(pickle.dumps(genes)), solver="dp").score == deepcoal.solve(genes, solver="dp").score
    )


def test_a_hybrid_has_its_share_in_a_cycle_of_five():
    result = deepcoal.network(
        evolve.phylip(evolve.loci_on(FIVE_CYCLE, 300, 300, 0.01, 4)), "auto", outgroup="o", solver="dp"
    )
    (hybrid,) = result.reticulations
    assert (result.criterion, result.proof, hybrid.hybrid, result.unexplained) == ("quarnets", "global", ("h",), ())
    assert hybrid.p_value < 0.001 and hybrid.interval[0] < 0.3 < hybrid.interval[1] < hybrid.interval[0] + 0.3
    assert result.pseudodeviance is None and not any(branch.length for branch in result.branches)


def test_a_hybrid_has_no_share_in_a_cycle_of_four(tmp_path):
    text = evolve.phylip(evolve.loci_on(FOUR_CYCLE, 300, 300, 0.01, 5))
    result = deepcoal.network(text, "auto", outgroup="o", solver="dp")
    (hybrid,) = result.reticulations
    assert (hybrid.probabilities, hybrid.interval, hybrid.direction) == ((), None, "open")
    assert "between" in deepcoal.summary(result) and "::" not in result.rich_newick
    assert deepcoal.score(result, text, criterion="quarnets").score == pytest.approx(result.score)
    deepcoal.draw(result, tmp_path / "network.svg")
    assert "<svg" in (tmp_path / "network.svg").read_text()


def test_linked_stretches_are_joined_for_the_tests():
    loci = evolve.loci_on("((((a:1,b:1):0.1,c:1):0.1,d:1):0.1,o:2);", 10, 10_000, 0.02, 8)
    linked = deepcoal.flow(evolve.fasta(evolve.joined(loci)), outgroup="o")
    assert linked["run"]["loci"] <= 20 and any("Neighbouring stretches" in one for one in linked["notices"])


def test_a_checkpoint_knows_its_sites(text, loci, tmp_path):
    keywords = {"outgroup": "o", "solver": "dp", "checkpoint": tmp_path / "saved.json"}
    deepcoal.network(text, 1, **keywords)
    assert any("checkpoint" in notice for notice in deepcoal.network(text, 1, **keywords).notices)
    with pytest.raises(deepcoal.InputError, match="checkpoint"):
        deepcoal.network(evolve.phylip(loci[1:]), 1, **keywords)


def test_blocks_are_weighed_alike_on_a_cluster(text):
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(
        n_workers=1, processes=False, protocol="tcp", host="127.0.0.1", dashboard_address=None
    ) as cluster:
        there = deepcoal.bootstrap(text, 20, solver="dp", scheduler=cluster.scheduler_address)
    assert there.branches == deepcoal.bootstrap(text, 20, solver="dp").branches


def trios_in(path):
    return list(csv.DictReader(path.read_text().splitlines(), delimiter="\t"))


def test_trios_have_abba_and_baba(tmp_path):
    rng = random.Random(6)
    locus = {name: "".join(rng.choices("AAAAACCCCMM-G", k=400)) for name in SPECIES_OF}
    deepcoal.flow(as_phylip([locus]), map=SPECIES_OF, outgroup="f", trios=tmp_path / "trios.tsv")
    for row in trios_in(tmp_path / "trios.tsv")[::3]:
        one, two, three = row["P1"], row["P2"], row["P3"]
        orders = (one, two, three), (two, one, three), (three, one, two)
        abba, baba, bbaa = (site_twins.abba(locus, SPECIES_OF, *order, "f") for order in orders)
        found = [float(row[title]) for title in ("ABBA", "BABA", "BBAA", "Dstatistic")]
        assert found == pytest.approx([abba, baba, bbaa, (abba - baba) / (abba + baba)], abs=1e-3)


def test_unequal_rates_fool_d_and_not_the_weights(tmp_path):
    loci = evolve.loci_on("(((a:2,b:2):1,c:3):2,o:5);", 200, 1000, 0.02, 7, {"b": 4, "c": 4})
    found = deepcoal.flow(evolve.phylip(loci), outgroup="o", trios=tmp_path / "trios.tsv")
    assert min(cell["p_value"] for cell in found["cells"]) > 0.05
    assert abs(float(trios_in(tmp_path / "trios.tsv")[0]["Z-score"])) > 3
    assert any("D is significant and the site weights are not" in notice for notice in found["notices"])
