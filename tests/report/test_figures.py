import itertools
import random
import re
import shutil
import subprocess
from dataclasses import replace

import numpy as np
import pytest
from pictures import Picture, random_network, random_result, shared_stretches

import deepcoal
from deepcoal import InputError
from deepcoal.analysis.scoring import score_phylogeny
from deepcoal.io.phylogeny import read_phylogeny
from deepcoal.report.draw import fonts
from deepcoal.report.figures.tubes import Tubes
from deepcoal.runtime.control import Control

import oracle
from cases import FIVE, clades_of, for_seeds, jostled, mixed_case, names, random_tree

HYBRID = "((a,(b)#H1:::0.7),((#H1:::0.3,c),d));"
ODD = "</text> $x$ & y"


def drawn(*given, **keywords):
    return Picture(deepcoal.draw(*given, **keywords).render())


@for_seeds(20)
def test_nothing_covers_anything(rng):
    hybrids = rng.randrange(6)
    result = random_result(rng, rng.choice([3, 5, 8, 14]), hybrids, lengths=rng.random() < 0.5)
    picture = drawn(rng.choice([result, result, result.newick]))
    assert picture.faults() == [] and len(picture.arrows) == hybrids


@pytest.mark.parametrize(("species", "hybrids"), [(37, 0), (37, 5), (103, 0), (103, 2)])
def test_nor_in_large_figures(species, hybrids):
    assert drawn(random_result(random.Random(1), species, hybrids, lengths=True)).faults() == []


def test_the_measure_finds_each_fault():
    body = (
        '<path class="branches" d="M0,20 90,20M30,21 60,21"/>'
        '<text x="0" y="22" font-size="10">one</text><text x="15" y="16" font-size="10">two</text>'
    )
    faults = Picture(f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 99 99">{body}</svg>').faults()
    assert [fault[:18] for fault in faults] == ["one is on an edge", "two is on one", "edges run together"]


@for_seeds(10)
def test_the_counts_on_a_network_add_up(rng):
    newick = random_network(rng, 6, rng.randint(1, 3))
    species = read_phylogeny(newick, []).species
    result = deepcoal.score(newick, "".join(oracle.newick(random_tree(rng, species)) for _ in range(4)))
    words = drawn(result).words
    on_arrows = re.findall(r"\(extra lineages: (\d+)\)", " ".join(words))
    assert sum(map(int, [*filter(str.isdecimal, words), *on_arrows])) == result.score


def test_an_arrow_runs_from_the_minor_parent_to_the_hybrid():
    for newick, donor in ((HYBRID, "c"), (HYBRID.replace("0.7", "0.2").replace("0.3", "0.8"), "a")):
        picture = drawn(newick)
        ((tail, *_, head),) = picture.arrows
        assert abs(tail[1] - picture.row(donor)) < 1 and abs(head[1] - picture.row("b")) < 9
        assert "#H1" in picture.words and {"c": "0.30", "a": "0.20"}[donor] in picture.words


def test_the_leaves_are_ordered_to_shorten_arrows():
    picture = drawn("(((((a,#H1:::0.1),b),c),d),(e,(f,(g,(h)#H1:::0.9))));")
    order = "".join(sorted("abcdefgh", key=picture.row))
    assert "ah" in order or "ha" in order


def test_lengths_are_to_the_scale_of_the_bar():
    picture = drawn("((a:1,b:3)97:2,c:4);")
    bar = picture.lines("scale")[0]
    unit = (bar[1, 0] - bar[0, 0]) / float(picture.words[-1])
    level = [line for line in picture.lines("branches") if line[0, 1] == line[1, 1]]
    for name, length in zip("abc", (1, 3, 4)):
        (line,) = (line for line in level if abs(line[0, 1] - picture.row(name)) < 1)
        assert (line[1, 0] - line[0, 0]) / unit == pytest.approx(length, rel=0.01)
    assert "97" in picture.words and not drawn("((a:1,b:3):2,c:4);", lengths="none").lines("scale")


def test_a_result_shows_its_ids_pies_and_contradicted_branches():
    result = deepcoal.score("(((a,b),c),d);", "(((a,b),c),d);" * 25 + "(((a,c),b),d);" * 60 + "(((b,c),a),d);" * 15)
    picture = drawn(result, label="quartets")
    assert {"0.25", *(branch.id for branch in result.branches)} <= set(picture.words)
    assert len(picture.lines("marked")) == len(picture.pies) - 1 == 1  # one pie is the legend's
    circle, second, _ = picture.of_class("pie")[0]
    x, y, radius = (float(circle.get(key)) for key in ("cx", "cy", "r"))
    assert f" {x + radius:.2f},{y:.2f}A" in second.get("d")  # the first slice ends after a quarter turn
    plain = drawn(result, label="none", pies=False, ids=False, legend=False, lengths="none")
    assert sorted(plain.words) == list("abcd") and not plain.pies


def test_the_notes_of_astral_become_pies():
    picture = drawn("((a,b)'[q1=0.6;q2=0.3;q3=0.1;pp1=0.997]':0.5,c,d);", legend=False)
    assert len(picture.pies) == 1 and "0.99" in picture.words  # never rounded up to full support


@for_seeds(15)
def test_two_trees_have_their_differences_marked(rng):
    one = random_tree(rng, names(rng.randint(4, 12)))
    left, right = oracle.newick(one), oracle.newick(jostled(rng, one, 0.3))
    picture = drawn(left, versus=right)
    assert len(picture.lines("marked")) == len(clades_of(left) ^ clades_of(right)) and picture.faults() == []


def test_links_do_not_cross_where_they_need_not():
    picture = drawn("(((a,b),((c,d),(e,f))),g);", versus="(((c,d),((a,b),(e,f))),g);")
    assert all(len(link) == 2 for link in picture.lines("links"))


def test_roots_are_no_difference_between_unrooted_trees():
    left, right = "((((a,b),c),d),e);", "(a,(b,(c,(d,e))));"
    assert len(drawn(left, versus=right).lines("marked")) == 6
    for keywords in ({"unrooted": True}, {"outgroup": "c"}):
        assert not drawn(left, versus=right, **keywords).lines("marked")
    drawing = deepcoal.draw(left, versus="(((a,b),c),x);")
    assert "d, e, x" in drawing.notices[0] and not Picture(drawing.render()).lines("marked")


def test_a_new_root_keeps_support_and_drops_counts():
    result = deepcoal.solve(FIVE)
    drawing = deepcoal.draw(result, outgroup="a")
    assert "extra lineages" in drawing.notices[0]
    assert len(Picture(drawing.render()).pies) == len(drawn(result).pies)


def test_files_keep_their_text_and_repeat_exactly(tmp_path):
    newick = HYBRID.replace("a", f"'{ODD}'").replace("d", "Ærø_Пан")
    for kind, start in (("svg", b"<svg"), ("png", b"\x89PNG"), ("pdf", b"%PDF")):
        drawing = deepcoal.draw(newick, tmp_path / f"tree.{kind}", width=183, italic=True)
        content = (tmp_path / f"tree.{kind}").read_bytes()
        assert content.startswith(start) and content == drawing.render(kind) and not drawing.notices
    assert {ODD, "Ærø Пан"} <= set(Picture((tmp_path / "tree.svg").read_bytes()).words)
    assert int.from_bytes((tmp_path / "tree.png").read_bytes()[16:20], "big") == int(183 / 25.4 * 300)
    assert b"/FontFile2" in content and b"/Type3" not in content
    if shutil.which("pdftotext"):
        assert ODD in subprocess.check_output(["pdftotext", tmp_path / "tree.pdf", "-"], text=True)


def test_letters_come_from_an_installed_font_or_get_a_warning(monkeypatch, tmp_path):
    from matplotlib.font_manager import findfont

    newick = "((a,b),'𝐀𝐁');"  # the bundled sans-serif font lacks these, and STIX has them
    monkeypatch.setattr(fonts, "_font_files", list)
    fonts.fallbacks.cache_clear()
    boxes = deepcoal.draw(newick, dpi=60)
    assert boxes.notices[0].kind == "warning" and "𝐀𝐁" in boxes.notices[0]
    assert deepcoal.reconcile(newick, newick, draw=tmp_path / "gene.svg")["notices"][-1] == boxes.notices[0]
    before = boxes.render("png")
    monkeypatch.setattr(fonts, "_font_files", lambda: [str(findfont("STIXGeneral"))])
    fonts.fallbacks.cache_clear()
    letters = deepcoal.draw(newick, dpi=60)
    assert not letters.notices and b"STIXGeneral" in letters.render("svg") and letters.render("png") != before
    fonts.fallbacks.cache_clear()


def test_text_too_small_to_print_gets_a_warning():
    (notice,) = deepcoal.draw(HYBRID, width=20).notices
    assert not deepcoal.draw(HYBRID, width=int(re.search(r"--width (\d+)", notice)[1])).notices


@pytest.mark.parametrize(
    "newick", ["(a,b);", "(a,b,c,d,e);", "((a:0,b:0):0,c:0);", "((a:-1,b):1e300,c:1e-300);", "(((a)#H1,#H1),b);"]
)
def test_odd_trees_are_drawn(newick):
    assert drawn(newick).faults() == []


def test_a_deep_tree_is_drawn():
    ladder = "(" * 1499 + "s," + ",".join(f"s{at})" for at in range(1499)) + ";"
    assert deepcoal.draw(ladder).render().count(b"</text>") == 1500


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"path": "tree.jpg"}, "ends in .svg"),
        ({"label": "posterior"}, "no such figure"),
        ({"label": "colour"}, "must be one of"),
        ({"lengths": "coalescent"}, "no such lengths"),
        ({"pies": True}, "no quartet shares"),
        ({"width": float("nan")}, "millimetres"),
        ({"path": "tree.svg", "dpi": 600}, "is for PNG"),
        ({"unrooted": True}, "two trees"),
        ({"versus": "(x,y);"}, "share 0 species"),
        ({"versus": HYBRID, "headings": "one"}, "two names"),
        ({"outgroup": "z"}, "not among its species"),
    ],
)
def test_what_cannot_be_drawn_is_refused(keywords, message):
    with pytest.raises(InputError, match=message):
        deepcoal.draw(HYBRID, **keywords)


def test_a_result_whose_branches_are_not_its_trees_is_still_drawn():
    assert set("vwxyz") <= set(drawn(replace(deepcoal.solve(FIVE), newick="((v,w),(x,(y,z)));")).words)


def test_the_commands(cli, five, tmp_path):
    cli("solve", five, "--json", "-o", "result.json", "--draw", "tree.svg")
    assert cli("draw", "-", input=(tmp_path / "result.json").read_text()).stdout == (tmp_path / "tree.svg").read_text()
    assert ".pdf" in cli("network", five, "--draw", "tree.gif", code=2).stderr
    assert "is an input" in cli("draw", "tree.svg", "-o", "tree.svg", code=2).stderr


def scored_on(species, genes):
    return score_phylogeny(read_phylogeny(species, []), genes, Control(), [])


def test_a_reconciliation_shows_who_joins_first(tmp_path):
    deepcoal.reconcile("((a,b),c);", "((b,c),a);", draw=tmp_path / "gene.svg")
    picture = Picture((tmp_path / "gene.svg").read_bytes())
    lines, (first, second) = picture.lines("alone", "crowded"), sorted(picture.lines("joins"), key=lambda at: -at[0, 0])

    def tips(point):
        below = [line[0] for line in lines if (line[-1] == point).all()]
        return "".join(sorted("".join(map(tips, below)))) or min(
            "abc", key=lambda tip: abs(picture.row(tip) - point[1])
        )

    assert (tips(first[0]), tips(second[0])) == ("bc", "abc") and first[0, 0] - second[0, 0] >= 8


@for_seeds(20)
def test_a_drawn_gene_is_one_tree_whose_lineages_keep_apart_within_the_tubes(rng):
    case = mixed_case(rng, 6)
    network = oracle.as_network(random_tree(rng, case.species))
    for _ in range(rng.randrange(3)):
        network = rng.choice(list(oracle.with_each_edge_added(network)))
    scored = scored_on(oracle.network_newick(network, rng), case.read())
    tubes = Tubes(scored, rng.choice([(), range(len(scored.genes))]))
    picture, (alone, crowded, joins) = Picture(tubes.draw(0).svg()), tubes.lineages(0)
    pieces = []
    for line in map(set, alone + crowded):
        joined = line.union(*(piece for piece in pieces if piece & line))
        pieces = [piece for piece in pieces if not piece & line] + [joined]
    assert len(pieces) == 1 and len(joins) == scored.genes.alleles[0].sum() - 1
    assert bool(crowded) == bool(scored.extra[0].sum())
    lines = picture.lines("alone", "crowded")
    assert shared_stretches(lines, 1.2, 6) == [] and picture.faults() == []
    walls = np.array([[area.min(axis=0) - 5.5, area.max(axis=0) + 5.5] for area in picture.lines("tubes")])
    for point in itertools.chain(*lines):
        assert ((walls[:, 0] < point) & (point < walls[:, 1])).all(axis=1).any()
