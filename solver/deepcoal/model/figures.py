"""The numbers that a branch can carry. A criterion adds its own to these."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

from deepcoal.model.result import Branch


def short_of(most: int, places: int) -> Callable[[float], str]:
    """Rounds, but never up to full support."""
    return lambda value: (
        str(most) if value >= most - 10 ** -(places + 1) else f"{min(value, most - 10**-places):.{places}f}"
    )


def _count(value: float) -> str:
    return f"{value:.0f}" if value >= 1000 else f"{round(value, 2):g}"


@dataclass(frozen=True)
class Figure:
    name: str  # as `--label` takes it
    title: str
    text: Callable[[float], str] = _count
    field: str = ""  # of `Branch`, if it has one of its own; else the figure stands in `Branch.figures`
    adds_up: bool = False  # over the branches to the score, so that one which is not listed has none
    places: int | None = None  # in a written tree
    is_drawn_first: bool = False  # before the posterior

    def of(self, branch: Branch) -> float | None:
        value = getattr(branch, self.field) if self.field else (branch.figures or {}).get(self.name)
        found: float | None = value[0] if isinstance(value, tuple) else value
        return found

    def on(self, branch: Branch, value: float) -> Branch:
        own: Any = value if self.field else {**(branch.figures or {}), self.name: value}
        return replace(branch, **{self.field or "figures": own})


def with_cost(branch: Branch, figures: Sequence[Figure], cost: float) -> Branch:
    """If just one of a criterion's figures adds up to its score, it is the branch's cost."""
    parts = [figure for figure in figures if figure.adds_up]
    return parts[0].on(branch, cost) if len(parts) == 1 else branch


COMMON = (
    Figure("posterior", "Local posterior", short_of(1, 2), "posterior", places=4),
    Figure("bootstrap", "Bootstrap support, %", short_of(100, 0), "bootstrap"),
    Figure("quartets", "Quartet share", short_of(1, 2), "quartets", places=4),
    Figure("gcf", "Gene concordance factor, %", short_of(100, 0), "gcf", places=2),
    Figure("scf", "Site concordance factor, %", short_of(100, 0), "scf", places=2),
    Figure("polytomy", "p-value of a polytomy", lambda p: "<0.001" if p < 0.001 else f"{p:.2g}", "polytomy_p"),
    Figure("margin", "Margin", field="margin"),
    Figure("coalescent", "Length in coalescent units", "{:.2f}".format, "length", places=6),
    Figure("substitutions", "Length in substitutions per site", "{:.3g}".format, "substitutions"),
)

FEW_GENES = 10


def is_thin(branch: Branch, figure: str = "quartets") -> bool:
    """Whether so few genes stand behind its shares, or its `gcf`, that more might well give another."""
    genes = sum(branch.gene_concordance) if figure == "gcf" and branch.gene_concordance else branch.informative_genes
    return genes is not None and round(genes, 1) < FEW_GENES


STRONG_POSTERIOR, STRONG_BOOTSTRAP = 0.95, 95
_CLOSE_RIVAL = 0.9  # of the branch's own share


def is_rivalled(branch: Branch) -> bool:
    """Whether one rival is almost as common, and the other is not. The posterior assumes that the two are alike."""
    if not branch.quartets:
        return False
    own, rival, third = branch.quartets
    return rival > _CLOSE_RIVAL * own and own - rival < rival - third


def is_well_supported(branch: Branch) -> bool:
    if branch.posterior is None:
        return (branch.bootstrap or 0) >= STRONG_BOOTSTRAP
    return branch.posterior >= STRONG_POSTERIOR and not is_rivalled(branch) and not is_thin(branch)
