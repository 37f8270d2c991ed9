"""Results in words: the summary, the names of clades, and the papers to cite."""

import ast
import itertools
import re
from pathlib import Path

import pytest

import deepcoal
from deepcoal.criteria.registry import network_criteria, traits, tree_criteria
from deepcoal.report.text.methods import methods
from deepcoal.report.text.papers import author_year
from deepcoal.report.text.prose import clade

ROOT = Path(__file__).parents[2]
FIVE = ROOT / "data/five.tre"


@pytest.mark.parametrize("criterion", tree_criteria())
def test_a_summary_speaks_of_its_own_criterion(criterion):
    result = deepcoal.solve(FIVE, criterion=criterion, solver="dp")
    text, paragraph = deepcoal.summary(result), methods(result)[0]
    assert f"Score: {result.score} " in text and "Proof: global" in text
    assert ("extra" in text) == ("deep coalescences" in paragraph) == (criterion == "mdc")
    papers = traits(criterion).papers
    assert papers and all(author_year(one) in text.splitlines()[-1] and one in result.cite for one in papers)
    assert deepcoal.summary(deepcoal.load_result(deepcoal.result_json(result))) == text


def test_a_tree_has_the_same_ids_in_every_command():
    solved = deepcoal.solve(FIVE, solver="dp", margins=True)
    ids = {branch.id: branch.cluster for branch in solved.branches}
    assert ids["b1"] == ("a", "b") and sorted(ids) == ["b1", "b2", "b3"]
    assert {one.id: one.cluster for one in deepcoal.score(solved.newick, FIVE).branches} == ids
    assert {one["id"]: tuple(one["cluster"]) for one in deepcoal.reconcile(solved.newick, FIVE)["branches"]} == ids
    rows = re.findall(r"(?m)^  (b\d) .*\d  (\w[\w, ]*?)  ->", deepcoal.summary(solved))
    assert {name: tuple(species.split(", ")) for name, species in rows} == ids


def test_the_names_shown_fit_no_smaller_clade():
    for order in itertools.islice(itertools.permutations("abcdefghi"), 0, None, 9973):
        ladder = [set(order[:size]) for size in range(2, 10)]
        for names in ladder:
            shown, _, rest = clade(sorted(names), among=ladder).partition(" and ")
            assert min((one for one in ladder if set(shown.split(", ")) <= one), key=len) == names
            assert len(shown.split(", ")) + int(rest.removesuffix(" more") or 0) == len(names)


def test_only_the_papers_of_what_was_run_are_named():
    def cited(genes, **keywords):
        return deepcoal.summary(deepcoal.solve(genes, solver="dp", **keywords)).splitlines()[-1]

    assert cited("((a,b),c);") == "Cite: Maddison 1997; Than and Nakhleh 2009"
    assert cited("((a,b),c); (a,b);").endswith("2009; Bayzid and Warnow 2012")
    assert cited("((a,b,d),c);").endswith("2009; Yu 2012")
    assert cited("(((a,b),d),c);").endswith("2009; Sayyari and Mirarab 2016")


def test_every_method_has_papers_and_the_citation_file_has_them_all():
    assert all(traits(name).papers and traits(name).aim for name in (*tree_criteria(), *network_criteria()))
    nodes = (node for path in (ROOT / "solver").rglob("*.py") for node in ast.walk(ast.parse(path.read_text())))
    texts = {node.value for node in nodes if isinstance(node, ast.Constant) and isinstance(node.value, str)}
    papers = [text for text in texts if re.match(r"(\S+ [A-Z]+, )*\S+ [A-Z]+ \(\d{4}\)\. ", text)]
    entries = re.findall(r'(?s)    title: "(.*?)".*?year: (\d+)', (ROOT / "CITATION.cff").read_text())
    assert len(entries) == len(papers)
    assert all(any(f"({year}). {title}. " in paper for paper in papers) for title, year in entries)
