"""What stands above and below a figure: its title, its scale bar and the key to its marks."""

import math
from collections.abc import Sequence
from dataclasses import replace

from deepcoal.model.figures import FEW_GENES
from deepcoal.model.hybrids import share_passing
from deepcoal.report.draw.shapes import (
    FAINT,
    GENES,
    INK,
    SHARES,
    WHITE,
    Arrow,
    Disc,
    Shape,
    Strokes,
    Text,
    bounds,
    shifted,
    tint,
)
from deepcoal.report.figures.subject import Style, Subject, drawn_figures
from deepcoal.report.text.numbers import printed

Entry = list[Shape]
"""One line of a key, along y = 0."""

NEW_LINE: Entry = []

_SIZE = 7.5
_GAP, _LEADING = 16, 14
_TOPOLOGIES = ("this tree", "alternative 1", "alternative 2")
PIES = {
    "quartets": ("Quartets:", SHARES, _TOPOLOGIES),
    "genes": ("Genes favour:", GENES, (*_TOPOLOGIES, "no information")),
    "gcf": ("Genes hold:", GENES, (*_TOPOLOGIES, "none of them")),
}
"""For each kind of pie: its heading, and the colours and meanings of its slices."""


def framed(shapes: list[Shape], title: str, entries: Sequence[Entry], width: float | None = None) -> list[Shape]:
    """The shapes with a title above, and the entries below in as few lines as they need. Words wrap at a `width`."""
    left, top, right, bottom = bounds(shapes)
    heading = _wrapped(Text((0, 0), title, 12, bold=True), width) if title else []
    added = shifted(heading, left, top - 16 - max((line.at[1] for line in heading), default=0))
    x, y, edge = left, bottom + 18, left + width if width else max(right, left + 300)
    for entry in (entry for at, entry in enumerate(entries) if entry not in entries[:at]):
        if entry == NEW_LINE:
            x, y = left, y + _LEADING if x > left else y
            continue
        start, _, end, _ = bounds(entry)
        if x > left and x + end - start > edge:
            x, y = left, y + _LEADING
        *marks, words = entry
        if width and isinstance(words, Text):
            lines = _wrapped(words, width - (words.at[0] - start))
            added += shifted([*marks, *lines], x - start, y)
            y += lines[-1].at[1]
        else:
            added += shifted(entry, x - start, y)
        x += end - start + _GAP
    return shapes + added


def _wrapped(text: Text, width: float | None) -> list[Text]:
    first, *words = text.text.split(" ")
    lines = [first]
    for word in words:
        if width and replace(text, text=f"{lines[-1]} {word}").width > width:
            lines.append(word)
        else:
            lines[-1] += f" {word}"
    x, y = text.at
    return [replace(text, at=(x, y + 1.3 * text.size * at), text=line) for at, line in enumerate(lines)]


def scale_bar(per_unit: float, unit: str, is_stretched: bool) -> Entry:
    power = 10.0 ** math.floor(math.log10(56 / per_unit))
    length = max(size * power for size in (1, 2, 5) if size == 1 or size * power * per_unit <= 56)
    end, words = length * per_unit, f"{length:g} {unit}".strip()
    if unit.endswith("unit") and length != 1:
        words += "s"
    if is_stretched:
        words += " (the shortest branches are drawn longer)"
    bar = Strokes([[(0, 0), (end, 0)], [(0, -2), (0, 2)], [(end, -2), (end, 2)]], INK, 0.9, name="scale")
    return keyed([bar], words)


def of_line(colour: str, width: float, meaning: str) -> Entry:
    return keyed([Strokes([[(0, 0), (14, 0)]], colour, width, name="key")], meaning)


def break_at(x: float, y: float) -> list[Shape]:
    """The mark of a branch that is drawn short: a gap between two slashes."""
    before, after = ([(x + side - 1.5, y + 3), (x + side + 1.5, y - 3)] for side in (-1.5, 1.5))
    gap = Strokes([[*before, *after[::-1]]], WHITE, 0.1, filled=True, name="gap")
    return [gap, Strokes([before, after], INK, 0.8, name="break")]


def of_break() -> Entry:
    line = Strokes([[(0, 0), (16, 0)]], INK, 1.1, name="key")
    return keyed([line, *break_at(8, 0)], "Too long to measure, and drawn short")


def of_pies(radius: float, sliced: str, width: float | None) -> list[Entry]:
    heading, colours, meanings = PIES[sliced]
    shares = (0.5, 0.2, 0.1, 0.2) if len(colours) == 4 else (0.6, 0.25, 0.15)
    entry = keyed([Disc((0, 0), radius, colours, shares)], heading)
    slices = [keyed([Disc((2.5, 0), 2.5, [colour])], meaning, 2.5) for colour, meaning in zip(colours, meanings)]
    entries = [entry]
    for piece in slices:
        longer = entries[-1] + shifted(piece, bounds(entries[-1])[2] + 2, 0)
        if width and bounds(longer)[2] + radius > width:
            entries.append(piece)
        else:
            entries[-1] = longer
    return entries


def of_thin(radius: float, has_pies: bool) -> Entry:
    marks: Entry = [Disc((0, 0), radius, list(map(tint, SHARES)), (0.6, 0.25, 0.15))] if has_pies else []
    return keyed([*marks, Text((radius + 1, 0), "*", _SIZE)], f"Rests on fewer than {FEW_GENES} genes")


def of_labels(subject: Subject, style: Style, words: Sequence[Text]) -> list[Entry]:
    """What the numbers are and, if they are counts, what they add up to."""
    entries = []
    if shown := drawn_figures().get(style.label or ""):
        meaning = shown.title
        if shown.adds_up and subject.result:
            drawn, total = (
                round(sum(shown.of(branch) or 0 for branch in branches), 9)
                for branches in (subject.branches.values(), subject.result.branches)
            )
            meaning += f", {printed(total)} in all"
            if subject.phylogeny.tags:
                meaning += ", with those of the arrows below"
            if drawn < total:
                meaning += f"; {printed(total - drawn)} on edges with the same clade are not shown"
            if style.folds:
                meaning += "; those inside folded clades are not shown"
        entries.append(keyed([Text((0, 0), "Numbers:", _SIZE)], meaning[0].lower() + meaning[1:], 1))
    if any(word.italic for word in words):
        entries.append(keyed([Text((0, 0), "b1", style.fit.id, FAINT, italic=True)], "Branch id"))
    return entries


def of_hybrid(subject: Subject, style: Style, node: int, colour: str, donor: str, recipient: str) -> Entry:
    network, minor = subject.phylogeny.network, 1 - subject.major[node]
    tag, share = subject.phylogeny.tags[network.hybrids.index(node)], subject.probability((node, minor))
    is_open = subject.is_open(node)
    meaning = f"gene flow between {donor} and {recipient}" if is_open else f"gene flow from {donor} into {recipient}"
    if not math.isnan(share):
        meaning += f", inheritance {share:.2f}{_of_the_species(subject, node, share)}"
    if value := subject.text((node, minor), style.label):
        figure = drawn_figures().get(style.label or "")
        meaning += f" ({figure.title.lower()}: {value})" if figure else f" ({value})"
    if is_open:
        meaning += "; direction open"
    if (hybrid := subject.reticulation(node)) and hybrid.support is not None:
        meaning += f"; support {hybrid.support:.0%}"
    marks: Entry = [Arrow(((0, 0), (5, 0), (10, 0), (15, 0)), colour), Disc((17.7, 0), 2.7, [colour])]
    if is_open:
        marks = [Arrow(((0, 0), (7, 0), (13, 0), (20, 0)), colour, two_headed=True)]
    return keyed([*marks, Text((24, 0), tag, _SIZE, colour, bold=True)], meaning, 1)


def _of_the_species(subject: Subject, node: int, share: float) -> str:
    """Where hybrids are stacked, an arrow carries less of a species' genes than its own probability says."""
    network = subject.phylogeny.network
    chances = {one: [subject.probability((one, slot), 0.5) for slot in (0, 1)] for one in network.hybrids}
    passing = share_passing(network, node, network.clusters[node], chances)
    return f"; the arrow carries {passing * share:.2f} of the species' genes" if passing < 0.995 else ""


def remark(words: str) -> Entry:
    return [Text((0, 0), words, _SIZE, FAINT)]


def owned(entry: Entry, heading: str) -> Entry:
    """An entry that holds for one of two trees."""
    name = Text((0, 0), f"{heading}:", _SIZE, bold=True)
    return [name, *shifted(entry, name.width + 2 - bounds(entry)[0], 0)]


def keyed(marks: Entry, meaning: str, gap: float = 4) -> Entry:
    return [*marks, Text((bounds(marks)[2] + gap, 0), meaning, _SIZE, FAINT)]
