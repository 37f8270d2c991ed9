"""A tree's branches as a table for a spreadsheet."""

from deepcoal.io.formats.write import tsv
from deepcoal.model.branches import in_order
from deepcoal.model.figures import COMMON
from deepcoal.model.result import Branch, Result


def branches_table(result: Result) -> str:
    """As TSV, with every figure that some branch has. A clade is its species, with commas between them."""
    rows = [_cells(branch) for branch in in_order(result.branches)]
    titles = [title for title in _cells(Branch(cluster=())) if any(row[title] is not None for row in rows)]
    return tsv([titles, *(["" if row[title] is None else row[title] for title in titles] for row in rows)])


def _cells(branch: Branch) -> dict[str, object]:
    figures = {figure.name: figure.of(branch) for figure in COMMON}
    shares, rivals = branch.quartets or (None, None, None), branch.alternatives or (None, None)
    cells: dict[str, object] = {"id": branch.id, "clade": ",".join(branch.cluster)}
    cells |= {name: None if value is None else f"{value:.6g}" for name, value in figures.items()}
    cells["genes"] = None if branch.informative_genes is None else f"{branch.informative_genes:.6g}"
    for at, (rival, share) in enumerate(zip(rivals, shares[1:]), 1):
        cells[f"rival_{at}"] = rival and ",".join(rival)
        cells[f"rival_{at}_quartets"] = None if share is None else f"{share:.6g}"
    return cells
