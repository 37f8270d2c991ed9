"""Figures as a journal takes them: names and groups from a sheet, folds, legible text, and honest lengths."""

import math
import random
import re
from dataclasses import replace

import pytest
from pictures import SVG, Picture, random_network, random_result

import deepcoal
from deepcoal import InputError
from deepcoal.report.draw.shapes import Arrow, Disc, Text

from cases import for_seeds

TREE = "(((Acer_rubrum:1,Acer_nigrum:2):1,c:1):1,(d:1,e:1):1);"
HYBRID = "((a,(b)#H1:::0.7),((#H1:::0.3,c),d));"
SHEET = "sample,Species,Name,Region\n1,Acer rubrum,Red,east\n2,Acer rubrum,Red,west\n3,Acer nigrum,Black,east\n"
SHEET += "4,c,C,NA\n5,d,D,west\n6,e,E,west\n7,z,Z,north\n"


def drawn(*given, **keywords):
    return Picture(deepcoal.draw(*given, **keywords).render())


def sheet_of(tmp_path, text=SHEET):
    (path := tmp_path / "sheet.csv").write_text(text)
    return path


def printed_size(drawing):
    """The smallest text in points, and the width and height in millimetres, from the SVG alone."""
    root = Picture(drawing.render()).root
    width, height = (float(root.get(side).removesuffix("pt")) for side in ("width", "height"))
    smallest = min(float(text.get("font-size")) for text in root.iter(f"{SVG}text"))
    return smallest * width / float(root.get("viewBox").split()[2]), width * 25.4 / 72, height * 25.4 / 72


def test_a_sheet_renames_tips_and_marks_their_groups(tmp_path):
    drawing = deepcoal.draw(TREE, tips=sheet_of(tmp_path), rename="name", color="Region")
    picture, scene = Picture(drawing.render()), drawing.scene
    rows = {text.text: text.at[1] for text in scene.texts}

    def marks(word):
        return [one.colours[0] for one in scene.shapes if isinstance(one, Disc) and one.at[1] == rows[word]]

    east, west = marks("east")
    assert east != west and [marks(one) for one in ("Red", "Black", "C", "D")] == [[east, west], [east], [], [west]]
    assert "north" not in picture.words and picture.faults() == []
    assert [notice.kind for notice in drawing.notices] == ["warning"] and "nothing for c," in drawing.notices[0]


@pytest.mark.parametrize(
    ("text", "column"),
    [
        ("\ufefftip;Name\r\nAcer_rubrum;Red\r\n", "Name"),
        ("# made by hand\ntip\tName (common)\nacer rubrum\tRed\n", "name"),
        ("Acer_rubrum Red\n", "2"),
        ("Genus,Species,Name\nAcer,rubrum,Red\n", "Name"),
        ('"Name"\t"x"\n"Acer_rubrum"\t"Red"\t"y"\n', "Name"),
        ("tip,Name,Name\nAcer_rubrum,Red,Other\n", "Name"),
    ],
)
def test_sheets_as_people_keep_them(tmp_path, text, column):
    assert "Red" in drawn(TREE, tips=sheet_of(tmp_path, text), rename=column).words


def test_groups_beyond_the_colours_get_other_shapes(tmp_path):
    sheet = sheet_of(tmp_path, "tip,g\n" + "".join(f"t{at},g{at}\n" for at in range(29)))
    star = "(" + ",".join(f"t{at}" for at in range(9))
    assert len(drawn(star + ");", tips=sheet, color="g").lines("group")) == 2 * 2  # at the tips, and in the legend
    with pytest.raises(InputError, match="29 values"):
        deepcoal.draw("(" + ",".join(f"t{at}" for at in range(29)) + ");", tips=sheet, color="g")


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"rename": "Name"}, "Give the sheet"),
        ({"tips": SHEET}, "needs a column"),
        ({"tips": SHEET, "color": "Land"}, "no column 'Land'. It has 'sample', 'Species'"),
        ({"tips": SHEET, "rename": "Region"}, "rows of Acer_rubrum differ"),
        ({"tips": "a,b\nx,y\n", "rename": "b"}, "no column holds the tips"),
        ({"tips": "", "rename": "b"}, "no column holds the tips|empty"),
        ({"fold": "d"}, "two tips"),
        ({"fold": "d,Acer_rubra"}, "did you mean Acer_rubrum"),
        ({"fold": "c,d"}, "whole tree"),
        ({"fold": ["Acer_rubrum,c", "Acer_rubrum,Acer_nigrum"]}, "overlaps"),
        ({"fold": "d,e", "versus": TREE}, "one tree"),
        ({"layout": "wide"}, "must be one of"),
        ({"layout": "pages", "path": "tree.svg"}, "for PDF"),
        ({"layout": "round", "ids": True}, "no room for --ids"),
    ],
)
def test_what_cannot_be_printed_is_refused(tmp_path, keywords, message):
    if "tips" in keywords:
        keywords = {**keywords, "tips": sheet_of(tmp_path, keywords["tips"])}
    with pytest.raises(InputError, match=message):
        deepcoal.draw(TREE, **keywords)


def test_a_fold_reaches_as_far_as_its_farthest_tip():
    picture = drawn(TREE, fold=["Acer_rubrum,c=Maples", "d,e"])
    assert {"Maples (3)", "d and e"} <= set(picture.words) and "c" not in picture.words and picture.faults() == []
    short, long = sorted(one[1, 0] - one[0, 0] for one in picture.lines("fold"))
    assert long / short == pytest.approx(3, rel=0.01)
    with pytest.raises(InputError, match="arrow of #H1"):
        deepcoal.draw(HYBRID, fold="c,d")


@for_seeds(8)
def test_folds_leave_the_rest_in_order(rng):
    result = random_result(rng, 14, 0, lengths=rng.random() < 0.5)
    clade = rng.choice([one.cluster for one in result.branches])
    picture = drawn(result, fold=[clade])
    assert set(picture.words) & set(result.shape.species) == set(result.shape.species) - set(clade)
    assert picture.faults() == [] and len(picture.lines("fold")) == 1
    assert len(drawn(result, fold=[clade], layout="round").lines("fold")) == 1


@pytest.mark.parametrize(("species", "hybrids", "width"), [(20, 0, 89), (14, 2, 89), (45, 1, 120), (131, 0, 170)])
def test_text_stays_at_six_points(species, hybrids, width):
    result = random_result(random.Random(2), species, hybrids, lengths=True)
    drawing = deepcoal.draw(result, width=width, layout="tall")
    smallest, printed_width, _ = printed_size(drawing)
    assert smallest > 5.99 and printed_width == pytest.approx(width, abs=0.1)
    assert Picture(drawing.render()).faults() == []


def test_two_trees_stay_legible():
    one, other = (random_network(random.Random(seed), 12, 0).replace("Willughbeia", "Mus") for seed in (1, 1))
    assert printed_size(deepcoal.draw(one, versus=other, width=89))[0] > 5.99


def test_a_large_tree_is_drawn_round_on_one_page():
    result = random_result(random.Random(2), 131, 0, lengths=True)
    drawing = deepcoal.draw(result, width=170)
    smallest, _, height = printed_size(drawing)
    assert smallest > 5.99 and height < 240 and "drawn round" in drawing.notices[0]
    names = [text for text in drawing.scene.texts if text.text in result.shape.species]
    assert len(names) == 131 and all(abs(name.angle) <= 90 or name.angle >= 270 for name in names)
    assert all(math.dist(one.at, other.at) >= one.size for at, one in enumerate(names) for other in names[:at])
    dots = [one for one in drawing.scene.shapes if isinstance(one, Disc) and one.colours != ["#ffffff"]]
    assert len(dots) - 2 == sum(branch.posterior >= 0.75 for branch in result.branches)  # two are the legend's
    assert "more than a page" in deepcoal.draw(result, width=170, ids=True).notices[0]


def test_pages_are_cut_between_names(tmp_path):
    newick = random_network(random.Random(2), 131, 0)
    scene = deepcoal.draw(newick, tmp_path / "tree.pdf", width=170, layout="pages").scene
    boxes = re.findall(rb"/MediaBox \[ 0 0 [\d.]+ ([\d.]+)", (tmp_path / "tree.pdf").read_bytes())
    assert len(boxes) == len(scene.cuts) + 1 > 1 and max(map(float, boxes)) * 25.4 / 72 <= 240
    assert not any(text.box[1] < cut < text.box[3] for text in scene.texts for cut in scene.cuts)


def test_a_length_at_its_cap_is_drawn_short_and_broken():
    network = "(((a,(b)#H1:::0.7):0.2,((#H1:::0.3,c):0.1,d):0.3):{},(e,f):0.4);"
    capped, measured = (drawn(network.format(length)) for length in (10, 9))
    assert len(capped.lines("break")) == 2 * 2 and not measured.lines("break")  # two slashes, and the legend's
    assert "0.1" in capped.words and "0.1" not in measured.words  # the scale bar
    assert not drawn("((a:10,b:1):1,c:2);").lines("break") and capped.faults() == []


def test_a_branch_that_no_gene_contradicts_is_broken_too():
    result = deepcoal.solve("(((a,b),c),(d,e));" * 60 + "(((a,c),b),(d,e));" * 30, criterion="quartets", solver="dp")
    assert drawn(result).lines("break")


@for_seeds(15)
def test_no_arrow_points_back_in_time(rng):
    newick = random_network(rng, rng.choice([4, 8]), rng.randint(1, 3), lengths=rng.random() < 0.8)
    newick = re.sub(r"(?<!:):\d\.\d+", lambda _: f":{rng.expovariate(1):.3f}", newick)  # as a fit's, with no clock
    arrows = [one.controls for one in deepcoal.draw(newick).scene.shapes if isinstance(one, Arrow)]
    assert all(head[0] >= tail[0] - 2.8 for tail, *_, head in arrows)  # it stops at the rim of the hybrid's dot


def test_a_network_has_ids_only_on_request_and_a_legend_in_names():
    result = deepcoal.score(HYBRID, "((a,b),(c,d));" * 3 + "(a,((b,c),d));")
    result = replace(result, reticulations=(replace(result.reticulations[0], direction="firm"),))
    plain, full = drawn(result), drawn(result, ids=True)
    assert "b1" in full.words and "b1" not in plain.words and "H1b" not in " ".join(full.words)
    assert any(word.startswith("gene flow from c into b") for word in plain.words)


@pytest.mark.parametrize(
    ("direction", "heads", "words"), [("open", 2, "between c and b"), ("firm", 1, "from c into b")]
)
def test_an_open_direction_has_no_single_head(direction, heads, words):
    result = deepcoal.score(HYBRID, "((a,b),(c,d));" * 3 + "(a,((b,c),d));")
    drawing = deepcoal.draw(replace(result, reticulations=(replace(result.reticulations[0], direction=direction),)))
    assert {len(one.heads) for one in drawing.scene.shapes if isinstance(one, Arrow)} == {heads}
    assert {group[1].get("d").count("M") for group in Picture(drawing.render()).of_class("arrow")} == {heads}
    assert any(f"gene flow {words}" in one.text for one in drawing.scene.shapes if isinstance(one, Text))


def test_gene_pies_tell_conflict_from_no_information():
    stray, against, silent = "((((a1,a2),b1),c1),(d1,a3));", "((a1,c1),(b1,d1));", "(a1,b1,c1,d1);(a1,b1,c1);"
    genes = stray.replace("(d1,a3)", "(d1,(a3,d2))") * 16 + against * 2 + silent
    result = deepcoal.score("((a,b),(c,d));", genes, criterion="quartets", species_pattern="(.)")
    branch = next(one for one in result.branches if one.quartets)
    assert (branch.gene_votes, branch.gene_concordance) == ((16, 0, 2, 2), (0, 0, 2, 17))
    assert {"89", "no information"} <= set(drawn(result, label="genes").words)
    assert "--label genes" in deepcoal.draw(result, label="gcf").notices[0]


def test_the_flags(cli, tmp_path):
    sheet = sheet_of(tmp_path)
    svg = cli(
        "draw", TREE, "--tips", sheet, "--rename", "Name", "--color", 4, "--fold", "d,e", "--layout", "round"
    ).stdout
    assert {"Red", "D and E", "west"} <= set(Picture(svg).words)
    assert "for PDF" in cli("draw", TREE, "--layout", "pages", code=2).stderr
