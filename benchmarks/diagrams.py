"""Draws the manual's diagrams into docs/images. The counts are those of A, H, C and Out in data/hybrid.tre."""

from pathlib import Path

from deepcoal.report.draw.scene import Scene
from deepcoal.report.draw.shapes import BLUE, FAINT, INK, PALE, RED, Shape, Strokes, Text, shifted

IMAGES = Path(__file__).parents[1] / "docs" / "images"
TOPOLOGIES = ("A", "H", "C", "Out"), ("H", "C", "A", "Out"), ("A", "C", "H", "Out")
STEP = 135


def captions(*lines: str, colour: str = INK) -> list[Shape]:
    return [Text((0, 48 + 13 * at), line, 9, colour, "middle") for at, line in enumerate(lines)]


def tips(names, places, colour: str = INK) -> list[Shape]:
    return [Text(place, name, 10, colour, "middle", bold=True) for name, place in zip(names, places)]


def quartet(names, *lines: str, colour: str = INK) -> list[Shape]:
    """The first two species on the left."""
    ends = [(-32, -20), (-32, 20), (32, -20), (32, 20)]
    branches = [[(-14, 0), (14, 0)], *([(14 if x > 0 else -14, 0), (x, y)] for x, y in ends)]
    labels = tips(names, [(1.3 * x, 1.35 * y) for x, y in ends], INK if colour != PALE else FAINT)
    return [Strokes(branches, colour, 1.5), *labels, *captions(*lines, colour=INK if colour != PALE else FAINT)]


def cycle(names, *lines: str) -> list[Shape]:
    """The hybrid at the bottom, and the others clockwise."""
    nodes = [(0, 13), (-16, 0), (0, -13), (16, 0)]
    plain = [nodes[1:], *([(x, y), (2 * x, 2 * y)] for x, y in nodes)]
    labels = tips(names, [(0, 34), (-41, 0), (0, -34), (41, 0)])
    return [Strokes(plain, INK, 1.5), Strokes([[nodes[1], nodes[0], nodes[3]]], RED, 2), *labels, *captions(*lines)]


def write(name: str, title: str, *panels: list[Shape]) -> None:
    shapes = [shape for at, panel in enumerate(panels) for shape in shifted(panel, STEP * at, 0)]
    (IMAGES / name).write_bytes(Scene.around(title, shapes).render("svg"))


if __name__ == "__main__":
    first, second, third = TOPOLOGIES
    write(
        "quarnet.svg",
        "A cycle of four species, the two topologies that it displays, and the one that it lacks",
        cycle(("H", "A", "Out", "C"), "H is a hybrid", "of A and C"),
        quartet(first, "displayed", "57 genes", colour=BLUE),
        quartet(second, "displayed", "40 genes", colour=BLUE),
        quartet(third, "not displayed", "3 genes", colour=PALE),
    )
    write(
        "regret.svg",
        "The three topologies of four species, with their weights and losses",
        quartet(first, "weight 57", "loss 0", colour=BLUE),
        quartet(second, "weight 40", "loss 17", colour=BLUE),
        quartet(third, "weight 3", "loss 54: ruled out", colour=PALE),
    )
    write(
        "arcs.svg",
        "One step round a cycle: four blocks of species, and the topology that the cycle lacks",
        cycle(("H", "P", "B", "S"), "the hybrid H, the side so far P,", "the next block B, the rest S"),
        [],
        quartet(("H", "B", "P", "S"), "the topology that it lacks:", "the step costs two(hb|ps)", colour=PALE),
    )
    write(
        "sites.svg",
        "Three sites on the quartet ab|cd, and what each weighs",
        quartet("AACC", "site 1: each pair is alike", "+1/64", colour=BLUE),
        quartet("AGCC", "site 3: one pair differs", "−1/64", colour=RED),
        quartet("GTAT", "site 4: the pairs are mixed", "0", colour=PALE),
    )
