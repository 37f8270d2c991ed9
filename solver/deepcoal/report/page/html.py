"""The report: one HTML page that needs nothing else."""

from base64 import b64encode
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from importlib.resources import files

import jinja2
from markupsafe import Markup

from deepcoal.analysis.inquiry import Evidence
from deepcoal.io.formats.results import result_json
from deepcoal.model.branches import with_ids
from deepcoal.model.notices import WARNINGS, Notice
from deepcoal.model.result import Result
from deepcoal.report.draw.scene import Scene
from deepcoal.report.figures.gallery import draw_genes
from deepcoal.report.figures.phylogram import draw_subject
from deepcoal.report.figures.plots import draw_landscape, draw_layers, draw_tradeoff
from deepcoal.report.figures.subject import Style, first_drawn, read_subject
from deepcoal.report.page import findings, tables
from deepcoal.report.page.comparison import compare
from deepcoal.report.text import numbers, prose
from deepcoal.report.text.hybrids import describe_reticulations, describe_rivals
from deepcoal.report.text.methods import methods
from deepcoal.runtime.control import Control

_PLAIN = Style(label="none", pies=False, ids=False)
_MOST_SAVED_NAMES = 10_000  # in the clades of a result that the page carries as JSON


@dataclass(frozen=True)
class Picture:
    svg: Markup
    link: str

    @classmethod
    def of(cls, scene: Scene) -> "Picture":
        svg = scene.svg()
        return cls(Markup(svg), _link(svg, "image/svg+xml"))


@dataclass(frozen=True)
class Shown:
    """A tree or network as a page shows it. `name` is that of its files."""

    result: Result
    name: str
    json: str
    picture: Picture
    branches: tables.Table
    layers: Picture | None

    @classmethod
    def of(cls, result: Result, name: str, json: str = "", is_hurried: bool = False) -> "Shown":
        subject = read_subject(result, [])
        label = next((one for one in first_drawn() if one in subject.labels), None)
        scene = draw_subject(subject, _PLAIN if is_hurried else Style(label=label, ids=True))
        layers = Picture.of(draw_layers(result)) if len(result.layers or ()) > 1 else None
        branches = tables.of_branches(result, is_hurried)
        return cls(result, name, json or f"{name}.json", Picture.of(scene), branches, layers)

    @property
    def hybrids(self) -> list[str]:
        return describe_reticulations(self.result)

    @property
    def doubts(self) -> str:
        return describe_rivals(self.result)

    @cached_property
    def files(self) -> dict[str, str]:
        result = self.result
        found = {f"{self.name}.tre": _link(f"{result.rich_newick or result.newick}\n", "text/plain")}
        if sum(len(branch.cluster) for branch in result.branches) <= _MOST_SAVED_NAMES:
            found[self.json] = _link(result_json(result), "application/json")
        return found


def render(evidence: Evidence, control: Control) -> str:
    result, landscape = with_ids(evidence.result), evidence.landscape
    gallery = draw_genes(evidence.embedding, control) if evidence.embedding else None
    comparison = compare(result, evidence.other) if evidence.other else None
    scenes = {
        "comparison": comparison and comparison.scene,
        "tradeoff": draw_tradeoff(result) if result.tradeoff else None,
        "landscape": draw_landscape(landscape, result.criterion) if landscape and landscape["cliques"] else None,
        "gene": gallery and gallery.scene,
    }
    return filled(
        "page.html",
        result.notices,
        title=findings.title(result),
        result=result,
        shown=Shown.of(result, "species", "result.json", evidence.is_hurried),
        pictures={name: Picture.of(scene) for name, scene in scenes.items() if scene},
        comparison=comparison,
        rivals=tables.of_rivals(result, () if result.tradeoff else evidence.rivals or result.solutions),
        landscape=landscape,
        genes=tables.of_genes(evidence, gallery),
        gallery=gallery and {"pieces": gallery.pieces, "drawings": gallery.drawings, "extra": gallery.extra},
        methods=methods(result, evidence.other),
    )


def filled(template: str, notices: Iterable[str], **content: object) -> str:
    """The notices that bear on the findings stand beside them, and the routine ones at the end."""
    environment = jinja2.Environment(
        loader=jinja2.FunctionLoader(_template),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
        undefined=jinja2.StrictUndefined,
    )
    environment.globals.update(prose=prose, numbers=numbers, tables=tables, findings=findings)
    distinct: list[Notice] = []
    for given in notices:  # a tree and a network say the same of their input, with another remedy
        notice = given if isinstance(given, Notice) else Notice.stored(given)
        if not any(one.fact.startswith(notice.fact) for one in distinct):
            distinct.append(notice)
    warnings = [notice for notice in distinct if notice.kind in (*WARNINGS, "stopped")]
    notes = [notice for notice in distinct if notice not in warnings]
    return environment.get_template(template).render(warnings=warnings, notes=notes, **content)


def _template(name: str) -> str:
    return files(__package__).joinpath(name).read_text(encoding="utf-8")


def _link(text: str, kind: str) -> str:
    return f"data:{kind};base64,{b64encode(text.encode(errors='replace')).decode()}"
