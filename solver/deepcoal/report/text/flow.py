"""Signals of gene flow in words that can be quoted, and as a table."""

from collections.abc import Sequence

from deepcoal.io.formats.write import tsv
from deepcoal.model.errors import count, some
from deepcoal.model.flow import BACKBONE, FlowMap
from deepcoal.model.result import Cell

METHODS = (
    "We tested each branch for gene flow with every other, by the asymmetry of quartets in the layout of the f-branch "
    "(Malinsky, Matschiner and Svardal 2021). We corrected the p-values over all pairs by changing the sign of each "
    "locus at random (Westfall and Young 1993)."
)
_MOST_NAMED = 5  # signals
_MOST_SPECIES = 4  # of a clade


def p_value(value: float) -> str:
    return "p < 0.001" if value < 0.001 else f"p = {value:.2g}"


def percent(share: float) -> str:
    """Never 0% or 100% for what is neither."""
    if 0 < share < 0.005:
        return "under 1%"
    return "over 99%" if 0.995 <= share < 1 else f"{share:.0%}"


def interval(ends: tuple[float, float]) -> str:
    return f"95% interval {100 * ends[0]:.0f}–{ends[1]:.0%}"


def lineage(names: Sequence[str]) -> str:
    return names[0] if len(names) == 1 else f"({some(names, _MOST_SPECIES)})"


def strongest(cells: Sequence[Cell], most: int = _MOST_NAMED) -> list[Cell]:
    """The first cells, but for those that repeat an earlier one's pair, either way round or with its relatives."""
    named: list[Cell] = []
    for cell in cells:
        if len(named) < most and not any(_overlap(cell, other) for other in named):
            named.append(cell)
    return named


def _overlap(cell: Cell, other: Cell) -> bool:
    sides = ((other.branch, other.partner), (other.partner, other.branch))
    return any({*cell.branch} & {*one} and {*cell.partner} & {*two} for one, two in sides)


def describe_cell(cell: Cell) -> str:
    words = f"{lineage(cell.branch)} and {lineage(cell.partner)}: z = {cell.z:.1f}, {p_value(cell.p_value)}"
    if cell.share is not None and cell.interval:
        words += f", a share of about {percent(cell.share)} ({interval(cell.interval)})"
    if cell.explained_by is None:
        return words
    causes = ["the network's tree branches" if tag == BACKBONE else tag for tag in cell.explained_by]
    return f"{words}; explained by {' and '.join(causes)}" if causes else f"{words}; unexplained"


def describe_map(found: FlowMap) -> list[str]:
    cells, significant = count(len(found.cells), "pair of branches", "pairs of branches"), found.significant
    if not significant:
        nearest = f" The strongest is {describe_cell(found.cells[0])}." if found.cells and found.cells[0].z > 0 else ""
        return [f"No evidence of gene flow in {cells}, at a level of {found.alpha:g} over all of them.{nearest}"]
    lines = [
        f"Evidence of gene flow in {len(significant):,} of {cells}, at a level of {found.alpha:g} over all of them. "
        "One event can light several. The strongest are between",
        *(f"  {describe_cell(cell)}" for cell in strongest(significant)),
    ]
    if significant[0].explained_by is not None:
        left = [cell for cell in significant if not cell.explained_by]
        lines += [f"The network explains {len(significant) - len(left):,} of those {len(significant):,}."]
        if left:
            lines += [describe_unexplained(left)]
    return lines


def describe_unexplained(cells: Sequence[Cell]) -> str:
    named = strongest(cells, 3)
    pairs = [
        f"{lineage(one.branch)} and {lineage(one.partner)} (z = {one.z:.1f}, {p_value(one.p_value)})" for one in named
    ]
    more = f"; and {count(len(cells) - len(named), 'weaker or related signal')}" if len(cells) > len(named) else ""
    return f"Unexplained: gene flow between {'; between '.join(pairs)}{more}."


def cells_table(found: FlowMap) -> str:
    """As TSV, the strongest first. A clade is its species, with commas between them."""
    is_judged = any(cell.explained_by is not None for cell in found.cells)
    titles = ["branch", "partner", "z", "p_value", "share", "share_low", "share_high"]
    rows: list[list[object]] = [[*titles, "explained_by"] if is_judged else [*titles]]
    for cell in found.cells:
        shares = ("", "", "") if cell.share is None or not cell.interval else (cell.share, *cell.interval)
        rows.append([",".join(cell.branch), ",".join(cell.partner), cell.z, cell.p_value, *shares])
        if is_judged:
            rows[-1].append("" if cell.explained_by is None else ",".join(cell.explained_by) or "none")
    return tsv(rows)
