"""Titles, numbers and methods as a paper has them, and the page of a whole study."""

import html
import re
from dataclasses import replace
from functools import cache
from pathlib import Path

import pytest
from pages import download, rows

import deepcoal
from deepcoal.analysis.hybrids.branches import with_branch_support
from deepcoal.model.notices import Notice
from deepcoal.model.result import Cell
from deepcoal.report.page.findings import title
from deepcoal.report.page.study import Section, study_page
from deepcoal.report.page.tables import Table
from deepcoal.report.text import numbers
from deepcoal.report.text.methods import methods_paragraph, study_methods
from deepcoal.runtime.control import Control

HYBRID = Path(__file__).parents[2] / "data/hybrid.tre"


@cache
def tree_and_network():
    tree = deepcoal.solve(HYBRID, criterion="quartets", solver="dp")
    network = deepcoal.network(HYBRID, 1, criterion="pseudolikelihood", restarts=1)
    hybrid = replace(network.reticulations[0], p_value=0.004, interval=(0.204, 0.41), direction="firm", loci=("g7",))
    signal = Cell(network.shape.species[:1], network.shape.species[1:3], 4.312345, 0.0123, 0.0834, (0.04, 0.13))
    return tree, replace(network, reticulations=(hybrid,), unexplained=(signal,))


def order(page):
    return re.findall(r'<section id="([\w-]+)"', page)


def test_a_study_opens_with_its_account_and_ends_with_the_routine_notes():
    tree, network = tree_and_network()
    flow = Section("Gene flow", "<b>", deepcoal.draw("((a,b),c);").scene, Table.plain(["Pair", "z"], [("a", "3")]), "f")
    notices = [Notice("Routine."), Notice("look here.", "warning")]
    page = study_page(None, tree, network, account=[("Data", ["One.", "Two."])], extra=[flow], notices=notices)
    assert order(page) == ["account", "tree", "f", "network", "layers", "loci", "methods", "notes"]
    assert (
        page.index("One.") < page.index("Two.") < page.index("look here.") < page.index("<svg") < page.index("Routine.")
    )
    assert "&lt;b&gt;" in page and rows(page, "f-table") == [{"Pair": "a", "z": "3"}]
    assert len(ids := re.findall(r' id="([^"]+)"', page)) == len(set(ids))
    (hybrid,), (signal,) = rows(page, "hybrids"), rows(page, "unexplained")
    assert (hybrid["p"], hybrid["95% interval"], hybrid["Direction"]) == ("0.004", "20–41", "firm")
    assert (signal["z"], signal["p"], signal["Share of genes, %"]) == ("4.3", "0.012", "8.3")
    assert rows(page, "hybrid-loci") == [{"Hybrid": "#H1", "Loci": "g7"}]
    assert deepcoal.load_result(download(page, "network.json")).reticulations == network.reticulations


def test_a_study_needs_no_gene_trees():
    tree, _ = tree_and_network()
    absent = dict.fromkeys(("posterior", "length", "gene_concordance", "informative_genes", "polytomy_p"))
    branches = tuple(replace(branch, bootstrap=99.0, **absent) for branch in tree.branches)
    page = study_page(None, replace(tree, branches=branches, genes=None, notices=()), methods="As given.")
    assert order(page) == ["tree", "methods"] and "As given." in page
    assert "with every branch well supported" in page and "bootstrap support of 95%" in page


def test_a_clade_has_one_id_in_the_tree_and_in_the_network():
    genes = "((((a,b),c),(d,e)),f);" * 6 + "((((a,c),b),(d,e)),f);" * 2
    tree = deepcoal.score("((((a,b),c),(d,e)),f);", genes)
    network = deepcoal.score("((((a,(b)#H1),c),((d,#H1),e)),f);", genes)
    other = deepcoal.score("(((((b)#H1,c),(a,#H1)),(d,e)),f);", "((((b,c),a),(d,e)),f);" * 3 + "((((a,b),c),(d,e)),f);")
    ids = {branch.id: branch.cluster for branch in network.branches}
    assert [ids[branch.id] for branch in tree.branches if branch.cluster == ("d", "e")] == [("b", "d", "e")]
    page = study_page(None, tree, other)
    ours, theirs = ({row["Clade"]: row["Id"] for row in rows(page, name)} for name in ("branches", "network-branches"))
    assert all(theirs[clade] == ours[clade] for clade in ("d, e", "a, b, c")) and theirs["b, c"] not in ours.values()


def test_a_title_claims_only_what_was_tested():
    _, network = tree_and_network()
    (hybrid,), untested = network.reticulations, tuple(replace(one, p_value=None) for one in network.layers)

    def titled(**fields):
        return title(replace(network, layers=untested, reticulations=(replace(hybrid, **fields),)))

    assert f"with gene flow into {hybrid.hybrid[0]}" in titled()
    assert "with gene flow between" in titled(direction="open")
    assert "does not support" in titled(p_value=0.4) and "no test" in titled(p_value=None)
    solved = deepcoal.solve("(((a,b),c),(d,e));" * 20 + "(((a,c),b),(d,e));" * 19, solver="dp")
    assert title(solved) == "A tree of 5 species, with 1 of 2 branches well supported"


def test_numbers_are_printed_as_in_a_journal():
    values = (782974986.136, -16749.922999978, 12.3456, 0.0041234, 3.0, None)
    assert list(map(numbers.printed, values)) == ["782,974,986", "-16,750", "12.35", "0.00412", "3", ""]
    genes = "((a:1,b:1)70:0.3123,(c:1,d:1)90:0.7,(e:0.1,f:0.2)80:0.1);((a:1,c:1)70:0.31,(b:1,d:1)60:0.7,(e:1,f:1)90:1);"
    page = deepcoal.write_report(genes, None, criterion="quartets", weighting="both", solver="dp", replicates=0).html
    words = html.unescape(re.sub(r"(?s)<(svg|script|style|pre).*?</\1>|<.*?>", " ", page))
    assert not re.search(r"\d\.\d*[1-9]\d{3}", words)


@pytest.mark.parametrize("which", [0, 1])
def test_the_methods_hold_no_scores_and_no_flags(which):
    paragraph = methods_paragraph(tree_and_network()[which])
    assert paragraph.startswith(f"We inferred a {('tree', 'network')[which]} of ")
    assert not re.search(r"\d\.\d\d\b|--|`|scores", paragraph)
    assert ("was not proved optimal" in paragraph) == bool(which)


def test_the_methods_of_a_study_say_nothing_twice():
    tree, network = (replace(one, input={**one.input, "collapse": 10}) for one in tree_and_network())
    paragraph, references = study_methods(tree, network)
    assert paragraph.count("were collapsed") == 1 and set(references) >= {*tree.cite, *network.cite}


def test_support_above_a_cycle_is_not_put_on_a_branch_inside_it():
    genes = "((((a,b),c),d),(e,f));" * 30 + "((((a,d),b),c),(e,f));" * 10
    result = deepcoal.score("(((((a,#H1:::0.2),b),c),(d)#H1:::0.8),(e,f));", genes, criterion="quarnets")
    result = with_branch_support(result, deepcoal.read_genes(genes), Control())
    supported = {row["Clade"] for row in rows(deepcoal.write_report(result, None).html, "branches") if row["Posterior"]}
    assert "a, b, c, d" in supported and "a, b, c" not in supported
