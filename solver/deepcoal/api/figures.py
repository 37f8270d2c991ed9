"""Figures of trees, networks and results."""

import functools
import math
import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from deepcoal.api.arguments import Phylogeny
from deepcoal.api.call import picture_kind
from deepcoal.io.files.output import check_outputs, write_files
from deepcoal.io.names import split_names
from deepcoal.model.errors import InputError
from deepcoal.model.notices import Notice
from deepcoal.model.options import Names, Source, require_choice
from deepcoal.model.result import Result
from deepcoal.report.draw import pages
from deepcoal.report.draw.scene import DPI, FORMATS, Scene
from deepcoal.report.figures import sizing
from deepcoal.report.figures.facing import Pair, draw_pair
from deepcoal.report.figures.folds import read_folds
from deepcoal.report.figures.phylogram import draw_subject
from deepcoal.report.figures.round import DOTTED, draw_round
from deepcoal.report.figures.sizing import POINTS_PER_MM, SMALLEST_TEXT
from deepcoal.report.figures.subject import Style, Subject, drawn_figures, read_subject
from deepcoal.report.figures.tips import read_tips

LAYOUTS = ("tall", "round", "pages")


@dataclass(frozen=True)
class Drawing:
    """A figure, which a notebook shows as it is. `notices` has what the user should know about it."""

    scene: Scene
    notices: tuple[Notice, ...] = ()
    dpi: float = DPI

    def render(self, kind: str = "svg") -> bytes:
        """The content of an `svg`, `pdf` or `png` file."""
        require_choice("format", kind, FORMATS)
        return self.scene.render(kind, self.dpi)

    def __repr__(self) -> str:
        return f"<Drawing: {self.scene.title}>"

    def _repr_svg_(self) -> str:
        return self.scene.svg()


def draw(
    species: Phylogeny,
    path: Source | None = None,
    *,
    versus: Phylogeny | None = None,
    label: str | None = None,
    lengths: str | None = None,
    pies: bool | None = None,
    ids: bool | None = None,
    outgroup: Names = (),
    unrooted: bool = False,
    title: str = "",
    headings: Names = (),
    italic: bool = False,
    legend: bool = True,
    width: float | None = None,
    dpi: float | None = None,
    layout: str | None = None,
    tips: Source | None = None,
    rename: str | None = None,
    color: str | None = None,
    fold: str | Sequence[Names] = (),
) -> Drawing:
    """Draw a species tree, a network or a result, or two of them face to face. Text stays editable.

    Args:
        species: A `Result`, a file with a result, a tree or a network, Newick text, or a DendroPy tree.
        path: The file to write, ending in .svg, .pdf or .png. Without one, nothing is written.
        versus: A second tree, drawn facing the first. Branches that only one of them has are red.
        label: The number on each branch: `posterior`, `bootstrap`, `genes`, `gcf`, `scf`, `polytomy`, `quartets`,
            `concordance`, `extra`, `duplications`, `losses`, `margin`, `coalescent`, `substitutions`, `time`,
            `support` for a file's own node labels, or `none`. By default, the support that there is.
        lengths: `given` for the tree's own, `substitutions` or `coalescent` for a result's, or `none`. By default, the
            first of those that there is.
        pies: Whether to draw each branch's quartet shares or, with the label `genes` or `gcf`, its genes. By default,
            if it has any.
        ids: Whether to print each branch's id. By default, for a result that is a tree.
        outgroup: Root the drawing between these species and the rest.
        unrooted: Compare the two trees apart from their roots.
        title: A line above the figure.
        headings: The names of the two trees. By default, those of their files.
        italic: Set the species in italics, with spaces for underscores.
        legend: Whether to explain the marks below the figure. A scale bar is always drawn.
        width: The printed width in millimetres. By default, that at which names are 10 points high. Text is kept at
            6 points or more.
        dpi: The resolution of a PNG. By default, 300.
        layout: `tall` for names in rows, `round` for a circle with support as dots, or `pages` for a tall PDF cut into
            pages. By default tall, but round for a tree that at this `width` is taller than a page.
        tips: A sample sheet, with the tips' labels in one column.
        rename: The column of that sheet whose names are printed, by its heading or its number from 1.
        color: The column whose groups are marked in colour.
        fold: Clades to draw as triangles, each as `"A,B"` for the smallest with both tips, or as `"A,B=Name"`.

    Returns:
        A `Drawing`, with any warnings in its `notices`.

    Raises:
        InputError: A tree cannot be read, it lacks what was asked for, or the file cannot be written.

    Example:
        >>> import deepcoal
        >>> drawing = deepcoal.draw("((a,(b)#H1:::0.7),((#H1:::0.3,c),d));", title="One hybrid")
        >>> b">#H1</text>" in drawing.render("svg")
        True
    """
    kind = None if path is None else picture_kind(path)
    _check_choices(kind, versus is not None, unrooted, headings, width, dpi)
    style = Style(label, lengths, pies, ids, italic, legend)
    sources = [species] if versus is None else [species, versus]
    folds = [fold] if isinstance(fold, str) else list(fold)
    check_outputs([path], [one for one in (*sources, outgroup, tips, *folds) if isinstance(one, str | os.PathLike)])
    notices: list[Notice] = []
    subjects = [read_subject(source, notices, split_names(outgroup)) for source in sources]
    labels = list(dict.fromkeys(name for subject in subjects for name in subject.phylogeny.species))
    style = replace(style, tips=read_tips(tips, rename, color, labels, notices))
    _check_layout(layout, kind, style, subjects)
    points = None if width is None else width * POINTS_PER_MM
    if versus is None:
        style = replace(style, folds=read_folds(folds, subjects[0].phylogeny))
        style.check(subjects)
        scene = _single(subjects[0], style, title, layout, points, notices)
    else:
        if folds:
            raise InputError("--fold is for one tree, since a clade of one may not be in the other. Draw each alone.")
        pair = Pair.of(subjects[0], subjects[1], notices, not unrooted)
        style.check([pair.left, pair.right])
        both = functools.partial(draw_pair, pair, headings=_headings(headings, sources, subjects), title=title)
        scene = both(style) if points is None else sizing.tall_at(points, both, style, len(labels), panels=2)
    if layout == "pages":
        page = sizing.page_height(scene.width * scene.scale) / scene.scale
        scene = replace(scene, cuts=pages.cuts(scene.shapes, scene.height, page))
    notices += [*scene.notices(), *_about_pies(subjects[0], style), *_about_size(scene, kind, dpi or DPI, width)]
    drawing = Drawing(scene, tuple(notices), dpi or DPI)
    if path is not None and kind:
        write_files({path: drawing.render(kind)})
    return drawing


def drawable(result: Result, label: str | None) -> str | None:
    """The label, if any branch of the result has that figure."""
    figure = drawn_figures().get(label or "")
    return label if figure and any(figure.of(branch) is not None for branch in result.branches) else None


def _single(
    subject: Subject, style: Style, title: str, layout: str | None, width: float | None, notices: list[Notice]
) -> Scene:
    """`width` is in points."""
    tall, circle = (functools.partial(drawer, subject, title=title) for drawer in (draw_subject, draw_round))
    if layout == "round":
        return circle(style) if width is None else sizing.round_at(width, circle, style)
    if width is None:
        return tall(style)
    rows = len(subject.phylogeny.species) - sum(len(fold.members) - 1 for fold in style.folds.values())
    scene = sizing.tall_at(width, tall, style, rows)
    if layout or sizing.fits_a_page(scene) or _against_round(style, [subject]):
        return scene
    ring = sizing.round_at(width, circle, style)
    if not sizing.is_legible(ring):
        return scene
    fact = "In rows the tree is taller than a page, so it is drawn round, with any support as dots."
    notices.append(Notice(fact, remedy="--layout pages or tall keeps the rows and their numbers."))
    return ring


def _against_round(style: Style, subjects: Sequence[Subject]) -> str:
    """What a circle cannot show, if anything."""
    if len(subjects) > 1:
        return "two trees"
    if subjects[0].phylogeny.tags:
        return "a network"
    if style.label not in (None, *DOTTED):
        return f"--label {style.label}"
    return "--pies" if style.pies else "--ids" if style.ids else ""


def _check_layout(layout: str | None, kind: str | None, style: Style, subjects: Sequence[Subject]) -> None:
    require_choice("layout", layout or "tall", LAYOUTS)
    if layout == "pages" and kind not in ("pdf", None):
        raise InputError(f"--layout pages is for PDF, and {kind.upper()} has one page. Name a .pdf.")
    if layout == "round" and (obstacle := _against_round(style, subjects)):
        raise InputError(f"--layout round has no room for {obstacle}. Use --layout tall or pages.")


def _about_pies(subject: Subject, style: Style) -> list[Notice]:
    counts = [branch.gene_concordance for branch in subject.branches.values() if branch.gene_concordance]
    grey = sum(own[3] > 0.75 * sum(own) for own in counts)
    if style.label != "gcf" or style.pies is False or "genes" not in subject.labels or 2 * grey <= len(counts):
        return []
    fact = "Most pies are grey, since for the gCF one stray sample sets a gene against all three topologies."
    return [Notice(fact, remedy="--label genes shows which one each gene favours.")]


def _check_choices(
    kind: str | None, is_pair: bool, unrooted: bool, headings: Names, width: float | None, dpi: float | None
) -> None:
    for flag, value, least, most in (("width", width, 10, 5000), ("dpi", dpi, 30, 2400)):
        if value is not None and not least <= value <= most:
            unit = "millimetres" if flag == "width" else "dots an inch"
            raise InputError(f"--{flag} is in {unit}, from {least} to {most}, not {value:g}.")
    if dpi is not None and kind not in ("png", None):
        raise InputError(f"--dpi is for PNG, and {kind.upper()} is sharp at any size. Drop it, or name a .png.")
    if not is_pair and (unrooted or headings):
        raise InputError(f"--{'unrooted' if unrooted else 'headings'} is for two trees face to face. Give a second.")


def _headings(given: Names, sources: Sequence[Any], subjects: Sequence[Subject]) -> list[str]:
    names = split_names(given)
    if given and len(names) != 2:
        raise InputError(f"--headings takes two names, such as MDC,Quartets, not {len(names)}.")
    files = [os.fspath(one) if isinstance(one, str | os.PathLike) and os.path.isfile(one) else "" for one in sources]
    criteria = [one.result.criterion if one.result else "" for one in subjects]
    choices = [[Path(file).stem or name for file, name in zip(files, criteria)], files, ["First", "Second"]]
    return names or next(pair for pair in choices if all(pair) and pair[0] != pair[1])


def _about_size(scene: Scene, kind: str | None, dpi: float, width: float | None) -> list[Notice]:
    found = []
    if not sizing.is_legible(scene):
        smallest = math.floor(10 * scene.smallest_text) / 10
        needed = math.ceil(scene.width * scene.scale * SMALLEST_TEXT / scene.smallest_text / POINTS_PER_MM) + 1
        fact = f"at this width the smallest text is {smallest:.1f} points high, and journals ask for {SMALLEST_TEXT}."
        found.append(Notice(fact, "warning", f"Use --width {needed}, shorter names or --fold."))
    if width is not None and not scene.cuts and not sizing.fits_a_page(scene):
        fact = f"The figure is {scene.height * scene.scale / POINTS_PER_MM:,.0f} mm tall, which is more than a page."
        found.append(Notice(fact, remedy="--layout pages cuts a PDF into pages, and --fold shortens a tree."))
    if kind == "png":
        from deepcoal.report.draw.canvas import most_dpi

        if (most := most_dpi(scene.width * scene.scale, scene.height * scene.scale)) < dpi:
            fact = f"The PNG has {most:.0f} dots an inch, since viewers open none that is larger."
            found.append(Notice(fact, remedy="SVG and PDF are sharp at any size."))
    return found
