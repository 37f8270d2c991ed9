"""What stands above and below a figure: its title, its scale bar and the key to its marks."""

import math
from collections.abc import Sequence

from deepcoal.model.figures import FEW_GENES
from deepcoal.model.hybrids import share_passing
from deepcoal.report.draw.shapes import (
    FAINT,
    GENES,
    INK,
    SHARES,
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
from deepcoal.report.text.prose import figure

Entry = list[Shape]
"""One line of a key, along y = 0."""

_SIZE = 7.5
_GAP, _LEADING = 16, 14


def framed(shapes: list[Shape], title: str, entries: Sequence[Entry]) -> list[Shape]:
    """The shapes with a title above, and the entries below in as few lines as they need."""
    left, top, right, bottom = bounds(shapes)
    added: list[Shape] = [Text((left, top - 16), title, 12, bold=True)] * bool(title)
    x, y = left, bottom + 18
    for entry in (entry for at, entry in enumerate(entries) if entry not in entries[:at]):
        start, _, end, _ = bounds(entry)
        if x > left and x + end - start > max(right, left + 300):
            x, y = left, y + _LEADING
        added += shifted(entry, x - start, y)
        x += end - start + _GAP
    return shapes + added


def scale_bar(per_unit: float, unit: str, is_stretched: bool) -> Entry:
    power = 10.0 ** math.floor(math.log10(56 / per_unit))
    length = max(size * power for size in (1, 2, 5) if size == 1 or size * power * per_unit <= 56)
    end, words = length * per_unit, f"{length:g} {unit}{'s' * (unit.endswith('unit') and length != 1)}".strip()
    bar = Strokes([[(0, 0), (end, 0)], [(0, -2), (0, 2)], [(end, -2), (end, 2)]], INK, 0.9, name="scale")
    return keyed([bar], words + " (the shortest branches are drawn longer)" * is_stretched)


def of_line(colour: str, width: float, meaning: str) -> Entry:
    return keyed([Strokes([[(0, 0), (14, 0)]], colour, width, name="key")], meaning)


def of_pies(radius: float, of_genes: bool) -> Entry:
    colours, shares = (GENES, (0.5, 0.2, 0.1, 0.2)) if of_genes else (SHARES, (0.6, 0.25, 0.15))
    entry = keyed([Disc((0, 0), radius, colours, shares)], "Genes:" if of_genes else "Quartets:")
    for colour, meaning in zip(colours, ("this tree", "alternative 1", "alternative 2", "none of them")):
        entry += shifted(keyed([Disc((2.5, 0), 2.5, [colour])], meaning, 2.5), bounds(entry)[2] + 2, 0)
    return entry


def of_thin(radius: float, has_pies: bool) -> Entry:
    marks: Entry = [Disc((0, 0), radius, list(map(tint, SHARES)), (0.6, 0.25, 0.15))] * has_pies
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
            meaning += f", {figure(total)} in all" + ", with those of the arrows below" * bool(subject.phylogeny.tags)
            meaning += f"; {figure(round(total - drawn, 9))} on edges with the same clade are not shown" * (
                drawn < total
            )
        entries.append(keyed([Text((0, 0), "Numbers:", _SIZE)], meaning[0].lower() + meaning[1:], 1))
    if any(word.italic for word in words):
        entries.append(keyed([Text((0, 0), "b1", 6.5, FAINT, italic=True)], "Branch id"))
    return entries


def of_hybrid(subject: Subject, style: Style, node: int, colour: str) -> Entry:
    tag, minor = subject.phylogeny.tags[subject.phylogeny.network.hybrids.index(node)], 1 - subject.major[node]
    share, branch = subject.probability((node, minor)), subject.branches.get((node, minor))
    arrow = f"arrow {branch.id}" if branch and style.ids else "arrow"
    if value := subject.text((node, minor), style.label):
        figure = drawn_figures().get(style.label or "")
        arrow += f" ({figure.title.lower()}: {value})" if figure else f" ({value})"
    meaning = f"hybrid, at the head of the {arrow}"
    if not math.isnan(share):
        meaning = f"inherits {share:.2f} by the {arrow}, {1 - float(f'{share:.2f}'):.2f} by its branch"
        meaning += _of_the_species(subject, node, share)
    for hybrid in (subject.result and subject.result.reticulations) or ():
        meaning += f"; support {hybrid.support:.0%}" if hybrid.tag == tag and hybrid.support is not None else ""
    marks: Entry = [Arrow(((0, 0), (5, 0), (10, 0), (15, 0)), colour), Disc((17.7, 0), 2.7, [colour])]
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
