import html
import os
import random
import re
import shutil
import subprocess
from pathlib import Path
from xml.etree import ElementTree

import pytest
from pages import download, rows, sections
from pictures import Picture

import deepcoal
from deepcoal.analysis import inquiry as evidence
from deepcoal.criteria.registry import tree_criteria
from deepcoal.search.candidates import Search

from cases import FIVE, plain_case

HOSTILE = "</script><img src=x onerror=alert(1)> $x$ & y"
CHROMIUM = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)

# Sorts the genes, picks one, follows an id and saves a PNG, as a reader would, and leaves what it saw in the title.
READER = """<script>
const lines = () => document.querySelector("#tubes .crowded").getAttribute("d").length;
const link = () => document.querySelector("#tubes a").href;
const [before, linked] = [lines(), link()];
all("#gene-table th")[1].click();
document.querySelector("[data-drawing]").click();
all("#tree text").find((text) => text.textContent === "b2").dispatchEvent(new Event("click"));
HTMLAnchorElement.prototype.click = function () {
  document.title = [
    all("#gene-table td:nth-child(2)").map((cell) => cell.textContent).join(" "),
    document.getElementById("caption").textContent,
    before > 0 && !lines() && link() !== linked,
    document.querySelector("#branches .chosen td").textContent,
    `${this.download} ${this.href.slice(0, 14)}`,
    performance.getEntriesByType("resource").length + document.images.length,
  ].join("|");
};
document.querySelector("#tubes [data-png]").click();
</script>"""
# MDC joins c and d, though more of the genes' quartets part them.
MISLEADING = "(((a,b),(c,d)),e);" * 5 + "((((a,b),c),d),e);" * 2 + "(a,(b,(c,(d,e))));" * 4


@pytest.mark.skipif(not CHROMIUM, reason="Chromium is not installed")
def test_the_page_sorts_and_draws_in_a_browser(tmp_path):
    page = tmp_path / "report.html"
    species = "((((a,b),c),d),e);".replace("a", f"'{HOSTILE}'")
    deepcoal.write_report(species * 6 + "((e,b),(c,d));", page)
    page.write_text(page.read_text().replace("</body>", READER + "</body>"))
    flags = [
        "--headless",
        "--disable-gpu",
        "--no-first-run",
        "--disable-background-networking",
        "--disable-component-update",
        "--disable-sync",
        "--dump-dom",
        "--virtual-time-budget=9000",
    ]
    flags += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    done = subprocess.run(
        [CHROMIUM, *flags, f"--user-data-dir={tmp_path / 'profile'}", page.as_uri()],
        capture_output=True,
        text=True,
        timeout=120,
    )
    seen = re.search("<title>(.*?)</title>", done.stdout)[1]
    assert seen == "0 0 0 0 0 0 2|gene1: 0 extra lineages|true|b2|gene.png data:image/png|0"
    assert f">{html.escape(HOSTILE)}</text>" in done.stdout


@pytest.mark.parametrize("criterion", tree_criteria())
def test_the_page_of_a_tree_speaks_of_its_criterion_and_has_nothing_to_fetch(criterion):
    genes = plain_case(random.Random(0), 7, 20, discord=0.2).text
    report = deepcoal.write_report(genes, None, criterion=criterion, solver="dp", replicates=5)
    page, result = report.html, report.result
    assert sections(page) - {"landscape"} == {"tree", "comparison", "rivals", "genes", "methods"}
    assert ("landscape" in sections(page)) == (criterion == "mdc")
    assert not re.search(r'(src|href)="(?!#|data:)|url\((?!#)', page) and "high conflict" not in page
    assert ("Extra lineages" in page) == (criterion == "mdc") and all(html.escape(one) in page for one in result.cite)
    assert page.count("<svg") == page.count('.svg" href="data:') and download(page, "species.svg") in page
    assert deepcoal.load_result(download(page, "result.json")).branches == result.branches
    listed = {row["Id"]: row for row in rows(page, "branches") if row["Id"]}
    assert set(listed) == {branch.id for branch in result.branches} - {None}
    assert set(listed) <= set(Picture(download(page, "species.svg")).words)
    for branch in (branch for branch in result.branches if branch.quartets):
        assert listed[branch.id]["Quartet shares"] == "{:.2f} {:.2f} {:.2f}".format(*branch.quartets)
        clusters = {one.id: one.cluster for one in result.branches}
        parts = listed[branch.id]["Alternative 1"].split(" + ")
        assert sorted(name for part in parts for name in clusters.get(part, [part])) == list(branch.alternatives[0])
    assert sum(int(list(row.values())[1]) for row in rows(page, "gene-table")) == result.score
    for row in rows(page, "rival-table")[:3]:
        score = deepcoal.score(row["Newick"].removeprefix("show"), genes, criterion=criterion).score
        assert score - result.score == int(row["Difference"])


def test_a_vast_tree_is_drawn_plainly_once_time_is_up(monkeypatch):
    monkeypatch.setattr(evidence, "_DRAWING_SECONDS", 1)
    monitor = deepcoal.Monitor(lambda line: "gathering" in line and monitor.stop())
    page = deepcoal.write_report(MISLEADING, None, solver="dp", monitor=monitor).html
    assert "lacks the labels" in page and not Picture(download(page, "species.svg")).pies


def test_the_two_trees_stand_side_by_side_with_their_differences():
    page = deepcoal.write_report(MISLEADING, None, solver="dp", replicates=0).html
    ours, theirs = rows(page, "differences")
    assert (ours["Only in"], ours["Clade"], ours["Note"]) == ("MDC tree", "c, d", "contradicted")
    picture = Picture(download(page, "comparison.svg"))
    assert len(picture.lines("marked")) == 2 and {ours["Id"], theirs["Id"]} <= set(picture.words)
    assert "comparison" not in sections(deepcoal.write_report(MISLEADING, None, solver="dp", compare=False).html)


@pytest.mark.parametrize(("keywords", "searches"), [({}, ["mdc", "quartets"]), ({"compare": False}, ["mdc"])])
def test_no_search_is_made_twice(monkeypatch, keywords, searches):
    made, run = [], Search.run
    monkeypatch.setattr(Search, "run", lambda self, *rest: (made.append(self.criterion.name), run(self, *rest))[1])
    genes = plain_case(random.Random(1), 12, 10, discord=0.1).text
    assert "rivals" in sections(deepcoal.write_report(genes, None, solver="dp", replicates=2, **keywords).html)
    assert made == searches


def test_a_trade_off_is_plotted_and_a_budget_is_told():
    report = deepcoal.write_report(MISLEADING, None, tradeoff="quartets", replicates=0)
    listed = [(int(row["Extra lineages"]), int(row["Shared quartets"])) for row in rows(report.html, "tradeoff-table")]
    assert listed == [tuple(point.scores.values()) for point in report.result.tradeoff] and len(listed) > 1
    assert "Shared quartets" in Picture(download(report.html, "tradeoff.svg")).words
    assert len(rows(report.html, "differences")) == 2
    assert "Within the budget" in deepcoal.write_report(MISLEADING, None, budget={"quartets": listed[-1][1]}).html


@pytest.mark.parametrize(
    ("keywords", "more"),
    [({"k": 1}, {"landscape"}), ({"k": "auto"}, set()), ({"criterion": "pseudolikelihood"}, set())],
)
def test_the_page_of_a_network(keywords, more):
    genes = Path(__file__).parents[2] / "data/hybrid.tre"
    report = deepcoal.write_report(genes, None, restarts=1, **keywords)
    assert sections(report.html) == {"tree", "layers", "genes", "methods", *more}
    assert len(Picture(download(report.html, "species.svg")).arrows) == ("k" in keywords)
    scores = [float(list(row.values())[1].replace(",", "")) for row in rows(report.html, "gene-table")]
    assert sum(scores) == pytest.approx(report.result.score, abs=0.5)
    assert rows(deepcoal.write_report([report.result, genes], None).html, "gene-table") == rows(
        report.html, "gene-table"
    )


@pytest.mark.parametrize("phase", ["gathering", "genes' scores", "under quartets", "rival", "bootstrap", "landscape"])
def test_a_stop_in_any_step_leaves_a_page_that_says_so(phase):
    monitor = deepcoal.Monitor(lambda line: phase in line and monitor.stop())
    report = deepcoal.write_report(MISLEADING, None, solver="dp", monitor=monitor)
    assert report.result.proof == "global" and {"tree", "methods"} <= sections(report.html)
    assert re.search("Stopped early, so the page lacks .*the landscape", report.html)


def test_a_page_from_a_saved_result(cli, five, tmp_path):
    saved = tmp_path / "result.json"
    saved.write_text(deepcoal.result_json(deepcoal.solve(five, top=3, monitor=deepcoal.Monitor(command="the command"))))
    alone, both = deepcoal.write_report(saved, None).html, cli("report", saved, five, "--no-compare", "-n", 2)
    assert "6 extra lineages" in alone and "the command" in alone and sections(alone) >= {"rivals"}
    assert 'id="tubes"' in both.stdout and 'id="tubes"' not in alone and "Cite: Maddison" in both.stderr
    with pytest.raises(deepcoal.InputError, match="same genes"):
        deepcoal.write_report([saved, five], None, rooted=False)


def test_a_given_tree_with_an_unsampled_species_has_no_rivals():
    page = deepcoal.write_report([deepcoal.score("((a,c),((z,b),(d,e)));", FIVE), FIVE], None).html
    assert "was given, and only scored" in page and sections(page) & {"rivals", "comparison"} == {"comparison"}


def test_pictures_in_each_format(cli, tmp_path):
    genes, species = FIVE.replace("a", f"'{HOSTILE}'"), f"(((('{HOSTILE}',b),c),d),e);"
    cli("reconcile", species, "-", "--draw", "gene.svg", "--gene", 2, input=genes)
    assert HOSTILE in [element.text for element in ElementTree.parse(tmp_path / "gene.svg").iter()]
    for kind, start in (("png", b"\x89PNG"), ("pdf", b"%PDF")):
        deepcoal.reconcile(species, genes, draw=tmp_path / f"gene.{kind}")
        assert (tmp_path / f"gene.{kind}").read_bytes().startswith(start)


def test_a_layer_that_scores_worse_shows_a_loss():
    genes = "((a,b),c,(d,e));" * 30
    page = deepcoal.write_report(genes, None, k="auto")
    assert (fall := page.result.layers[1].fall) < 0 and f"{fall:.2f}" in page.html
