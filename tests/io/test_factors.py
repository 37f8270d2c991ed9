"""Concordance tables, and the flags for weak branches and families."""

import csv
from pathlib import Path

import pytest

import deepcoal
from deepcoal import InputError
from deepcoal.io.formats.write import quote

import oracle
from cases import for_seeds, mixed_case, placed

INPUTS = Path(__file__).parents[1] / "inputs"
ROWS = [
    ("a", "b", "c", "d", 0.7, 0.2, 0.1, 10),
    ("e", "a", "b", "c", 0.25, 0.25, 0.5, 20),
    ("a", "d", "e", "c", 0.1, 0.1, 0.8, 10),
]
SNAQ = "t1,t2,t3,t4,CF12_34,CF13_24,CF14_23,ngenes"
Q = {"criterion": "quartets"}


def table(header=SNAQ, rows=ROWS, separator=",", cell=str):
    return "".join(separator.join(map(cell, row)) + "\n" for row in (header.split(","), *rows))


SPELLINGS = {
    "snaq": table(),
    "bucky": table(
        "taxon1,taxon2,taxon3,taxon4,CF12.34,CF12.34_lo,CF13.24,CF13.24_hi,CF14.23,ngenes",
        [(*row[:5], 0, row[5], 1, *row[6:]) for row in ROWS],
    ),
    "fitted": table("tx1,tx2,tx3,tx4,obsCF12,obsCF13,obsCF14,ngenes", separator="\t"),
    "reordered": table("ngenes,CF1423,CF1324,CF1234,Taxon 4,Taxon 3,Taxon 2,Taxon 1", [row[::-1] for row in ROWS]),
    "spaces": table(separator="  "),
    "markdown": table(separator=" | "),
    "european": "sep=;\n" + table(separator=";", cell=lambda cell: str(cell).replace(".", ",")) + ";;;;;;;\n",
    "quoted": table(cell=lambda cell: f'"{str(cell).replace(".", ",")}"').replace("\n", "\r\n"),
    "r": table(rows=[(at, *row) for at, row in enumerate(ROWS)], separator=" "),
    "percent": table(cell=lambda cell: f"{cell:.0%}" if isinstance(cell, float) else str(cell)),
    "snps2cf": table(SNAQ.replace("ngenes", "genes")),
    "alleles": table(
        rows=[
            ("a", "a__2", "b", "c", 1, 0, 0, 9),
            ("d", "b", "a", "c", 0.2, 0.2, 0.6, 5),
            ("a", "b", "c", "d", 0.8, 0.2, 0, 15),
            *ROWS[1:],
        ]
    ),
    "unknown genes": table(rows=[(*ROWS[0][:7], "NA"), *ROWS[1:], ("b", "c", "d", "e", 0, 1, 0, 1e-9)]),
    "mscquartets": '"","a","b","c","d","e","12|34","13|24","14|23","1234","p_T3"\n'
    '"1",1,1,1,1,0,7,2,1,4,0.5\n"2",1,1,1,0,1,10,5,5,0,1\n"3",1,0,1,1,1,8,1,1,0,1\n',
    "mscquartets by write.table": '"a" "b" "c" "d" "e" "X12.34" "X13.24" "X14.23"\n'
    '"1" 1 1 1 1 0 7 2 1\n"2" 1 1 1 0 1 10 5 5\n"3" 1 0 1 1 1 8 1 1\n',
    "qfm": "((a,b),(c,d));7\n((a,c),(b,d)); 2\n((e,c),(b,a));1e1\n((d,e),(c,a));5.0\n((a,c),(e,d));3\n",
    "qmc": "a,b|c,d:7.000000\nc,a|b,d:2 e,c|b,a:10\nd,e|c,a:8\n",
    "blank": table(rows=[*ROWS, ("b", "c", "d", "e", "NA", "NA", "NA", 0)]),
}


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
@pytest.mark.parametrize("spelling", SPELLINGS)
def test_every_spelling_gives_the_same_tree(spelling, encoding, tmp_path):
    (path := tmp_path / "table.csv").write_text(SPELLINGS[spelling], encoding=encoding)
    result = deepcoal.solve(path, **Q)
    assert (result.newick, result.score, result.proof) == ("(a,(b,(c,(d,e))));", pytest.approx(25, abs=1e-6), "global")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (table(rows=[ROWS[0], (*ROWS[1][:6], 0.4, 20)]), ":3: the three shares add up to 0.9"),
        (table(SNAQ.replace("CF13_24", "other")), ":1: the table has no column CF13_24"),
        (table(rows=[(*ROWS[0][:4], 1.2, -0.2, 0, 3)]), ":2: CF13_24 is '-0.2'"),
        (table(rows=[(*ROWS[0][:7], "many")]), ":2: ngenes is 'many'"),
        (table(rows=[("a", "", *ROWS[0][2:])]), ":2: the row does not name four"),
        ("A,B,C,D,E,12|34,13|24,14|23\n1,1,1,0,0,5,3,2\n", ":2: the row must have a 1 for four species"),
        ("A,B,C,D,12|34,13|24,14|23\n1,1,1,1,5,NA,2\n", ":2: '5', 'NA', '2' are not three counts"),
        ("((a,b),(c,d));3\n((a,c),(b,d));\n", ":2:1: this is no quartet with a weight"),
        ("a,b|c,d:3\na,c|b,d:-1\n", ":2:9: -1 is no weight"),
        (table(cell=lambda cell: str(cell).replace(".", ",")), ":2: .* decimal comma"),
        (table(rows=[]), "no row"),
    ],
)
def test_a_bad_table_gets_its_row(text, message):
    with pytest.raises(InputError, match=message):
        deepcoal.solve(text, **Q)


@pytest.mark.parametrize(
    "call",
    [
        deepcoal.solve,
        deepcoal.baseline,
        lambda text: deepcoal.bootstrap(text, **Q),
        lambda text: deepcoal.landscape(text, **Q),
        lambda text: deepcoal.reconcile("(a,b,c,d,e);", text),
        lambda text: deepcoal.network(text, "auto"),
        lambda text: deepcoal.solve(text, budget={"mdc": 3}, **Q),
        lambda text: deepcoal.solve(text, weighting="both", **Q),
        lambda text: deepcoal.solve(text, collapse=0, **Q),
        lambda text: deepcoal.solve([text, "((a,b),(c,d));"], **Q),
    ],
)
def test_what_needs_loci_says_so(call):
    with pytest.raises(InputError, match="concordance table"):
        call(table())


def test_rows_of_the_same_species_are_averaged_as_in_snaq():
    (branch, _) = deepcoal.solve(INPUTS / "cf-alleles.csv", taxa="A,B,C,D", outgroup="A,B", **Q).branches
    assert (branch.quartets, branch.informative_genes) == (pytest.approx((0.65, 0.2, 0.15)), 100)
    rows = [("a1", "b", "c", "d", 0.7, 0.2, 0.1, 10), ("d", "a2", "c", "b", 0.1, 0.4, 0.5, 30)]
    mapped = deepcoal.solve(table(rows=rows), species_pattern="^.", **Q)
    assert (mapped.branches[0].quartets, mapped.score) == (pytest.approx((0.55, 0.35, 0.1)), 11)


def test_a_species_with_only_empty_rows_is_named():
    result = deepcoal.network(INPUTS / "table-species-without-genes.csv", 1, outgroup="O")
    assert "Warning: no counted quartet of the genes has D, so it is left out." in result.notices


@pytest.mark.parametrize("name", ["#1", "=1+1", "-x", "@a", "+1", "'tis", '"q"', " a ", "NA", "a,b", "a;b", "7", "t1"])
def test_a_written_table_reads_back_whole_and_runs_no_formula(name, tmp_path):
    genes = f"(({quote(name)},b),(c,(d,e)));"
    deepcoal.inspect(genes, table=(path := tmp_path / "cf.csv"))
    assert not [cell for row in csv.reader(path.read_text().splitlines()) for cell in row if cell[0] in "=+-@"]
    result = deepcoal.solve(path, **Q)
    assert (result.newick, result.score) == (deepcoal.solve(genes, **Q).newick, 5)


def test_a_hash_starts_a_comment_unless_it_starts_a_name():
    assert deepcoal.solve(table(rows=[*ROWS, ("#b", "c", "d", "e", 0, 1, 0, 99), ("# a remark",)]), **Q).score == 25
    assert "#1" in deepcoal.read_genes(table(rows=[*ROWS, ("#1", "c", "d", "e", 0, 1, 0, 99)])).species


def test_without_ngenes_there_is_no_posterior():
    result = deepcoal.solve(table(SNAQ.removesuffix(",ngenes"), [row[:7] for row in ROWS]), **Q)
    assert result.score == 2
    assert [(one.quartets[0], one.posterior) for one in result.branches] == [(0.8, None), (pytest.approx(0.6), None)]


@for_seeds(10)
def test_a_written_table_gives_the_answer_of_its_genes(rng, tmp_path_factory):
    case = placed(lambda: mixed_case(rng, 7, 9, 0.3, copies=False, missing=False), "quartets")
    deepcoal.inspect(case.read(), table=(path := tmp_path_factory.mktemp("table") / "cf.csv"))
    of_genes = deepcoal.solve(case.read(), top=2, **Q)
    assert [one.score for one in deepcoal.solve(path, top=2, **Q).solutions] == pytest.approx(
        [one.score for one in of_genes.solutions]
    )
    for one, other in zip(of_genes.branches, deepcoal.score(of_genes, path, **Q).branches, strict=True):
        assert (one.quartets, one.posterior) == (
            pytest.approx(other.quartets, abs=1e-5),
            pytest.approx(other.posterior, abs=1e-5),
        )


WEIGHED = "".join(
    f"(((a:1,b:1){70 + at}:1,c:1)90:1,(d:1,(e:1,f:1)80:1)60:1,g:1);"
    f"(((a:1,c:1)20:1,b:1)90:1,(e:2,(d:1,f:1){at}:1)9:1,g:1);"
    for at in range(6)
)
FAMILIES = "((((a,b),c),((a,b),c)),((d,(e,f)),g)); (((a,c),b),((d,((e,f),(e,f))),g)); (((a,b),c),((d,(e,f)),g));" * 4


@pytest.mark.parametrize("kind", ["weighting", "paralogs", "table"])
def test_each_kind_of_evidence_goes_with_the_other_commands(kind, tmp_path):
    genes, keywords = (
        (WEIGHED, {"weighting": "both", **Q}) if kind == "weighting" else (FAMILIES, {"paralogs": True, **Q})
    )
    if kind == "table":
        deepcoal.inspect(genes, paralogs=True, table=tmp_path / "cf.csv")
        genes, keywords = tmp_path / "cf.csv", Q
    best = deepcoal.solve(genes, margins=True, outgroup="g", **keywords)
    assert best.newick == "((((a,b),c),(d,(e,f))),g);"
    without = deepcoal.solve(genes, forbid=["a,b"], **keywords)
    assert without.constraint_cost == next(one.margin for one in best.branches if one.cluster == ("a", "b")) > 0
    assert deepcoal.check(genes, solver=["cbc", "cpsat"], **keywords)["agree"]
    deepcoal.export(genes, tmp_path / "model.lp", **keywords)
    assert deepcoal.solve_model(tmp_path / "model.lp").score == best.score
    assert deepcoal.write_report([best, genes], None, replicates=5, outgroup="g", **keywords).result.score == best.score
    assert deepcoal.load_result(deepcoal.result_json(best)).score == best.score
    assert len(oracle.leaves(oracle.parse(deepcoal.solve(genes, exclude="a", **keywords).newick))) == 6
    if kind != "table":
        assert {one.bootstrap for one in deepcoal.bootstrap(genes, 20, **keywords).branches} >= {100}
        assert deepcoal.solve(genes, budget={"duploss": 10_000}, **keywords).score == best.score


def test_branches_of_no_length_are_warned_of_and_can_be_collapsed():
    genes = "((a:0.1,b:0.1):1e-06,(c:0.1,d:0.1):0.1,e:0.1);" * 30
    (warning,) = (one for one in deepcoal.inspect(genes)["notices"] if one.startswith("Warning"))
    assert all(word in warning for word in ("50%", "--collapse-length", "--weighting"))
    collapsed = deepcoal.solve(genes, collapse_length=1e-6, **Q)
    assert collapsed.optima == 3 and warning not in collapsed.notices


def test_branches_that_collapse_keeps_for_want_of_a_support_are_warned_of():
    notices = deepcoal.read_genes("((a,b),(c,d)90,e);" * 3, collapse=50).notices
    assert [one for one in notices if "50% of the genes' inner branches have no support" in one]


@pytest.mark.parametrize(("supports", "scale"), [((5, 0.5), (0, 100)), ((0.34, 1), (1 / 3, 1)), ((0.1, 0.9), (0, 1))])
def test_the_scale_of_supports_is_told_before_any_is_collapsed(supports, scale):
    genes = "((a,b){},(c,d){},e);".format(*supports)
    assert deepcoal.read_genes(genes, weighting="support", collapse=0.2).counting.support_scale == scale


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"weighting": "both", "criterion": "mdc"}, "--criterion quartets"),
        ({"paralogs": True, "criterion": "mdc"}, "--criterion quartets"),
        ({"weighting": "both", "paralogs": True, **Q}, "does not go with"),
        ({"weighting": "length", "support_scale": "0,1", **Q}, "--support-scale is for"),
        ({"weighting": "both", "support_scale": "1,0", **Q}, "lowest and the highest"),
        ({"weighting": "both", "support_scale": "0,1", **Q}, "above the top"),
        ({"weighting": "all", **Q}, "must be one of"),
    ],
)
def test_counting_that_cannot_work_is_refused(keywords, message):
    with pytest.raises(InputError, match=message):
        deepcoal.solve(WEIGHED, **keywords)


def test_orthofinders_labels_need_no_map_and_their_copies_get_a_notice():
    genes = "".join(
        f"((Mus_musculus_{at}a,Mus_musculus_{at}b)n2,Mus_spretus_{at},(Ath_AT{at}_1,Osa_LOC_{at})n1)n0;"
        for at in range(3)
    )
    read = deepcoal.read_genes(genes, paralogs=True)
    assert read.species == ("Ath", "Mus_musculus", "Mus_spretus", "Osa")
    assert not [one for one in read.notices if "--paralogs" in one]
    assert [one for one in deepcoal.solve(genes, species_pattern="(Mus_.|...)", **Q).notices if "--paralogs" in one]


def test_a_name_with_a_line_break_is_refused_with_its_row(tmp_path):
    (path := tmp_path / "table.csv").write_text('t1,t2,t3,t4,CF12_34,CF13_24,CF14_23\na,b,c,"d\ne",1,0,0\n')
    with pytest.raises(deepcoal.InputError, match=r"table.csv:\d: a name holds a line break"):
        deepcoal.read_genes(path)


def test_a_title_does_not_turn_weighted_quartets_into_trees():
    with pytest.raises(deepcoal.InputError, match="1:1: this is no quartet with a weight"):
        deepcoal.read_genes("My quartets\n((A,B),(C,D));90\n((A,C),(B,D));6\n")
