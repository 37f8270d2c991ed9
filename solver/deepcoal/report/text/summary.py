"""The summary of a result that the terminal shows beside it."""

from collections.abc import Iterable, Sequence

from deepcoal.analysis.support.branches import contradicted_branches, measured_branches
from deepcoal.criteria.registry import traits
from deepcoal.model.branches import with_ids
from deepcoal.model.errors import count
from deepcoal.model.figures import short_of
from deepcoal.model.result import Branch, Result
from deepcoal.report.text import prose
from deepcoal.report.text.clades import Clades
from deepcoal.report.text.hybrids import describe_left, describe_reticulations, describe_rivals
from deepcoal.report.text.papers import cite_line
from deepcoal.report.text.prose import clade, figure, rounded

_MOST_BRANCHES = 5
_MOST_LISTED = 12


def table(rows: Iterable[Sequence[object]], text_columns: Sequence[int] = (-1,)) -> str:
    """Aligned columns. Numbers stand to the right, and columns with nothing under their heading are left out."""
    cells = [["" if cell is None else str(cell) for cell in row] for row in rows]
    left = {column % len(cells[0]) for column in text_columns}
    widths = {at: max(map(len, column)) for at, column in enumerate(zip(*cells)) if any(column[1:])}
    lines = (
        "  ".join(row[at].ljust(width) if at in left else row[at].rjust(width) for at, width in widths.items())
        for row in cells
    )
    return "\n".join(f"  {line}".rstrip() for line in lines)


def summary_lines(result: Result) -> list[str]:
    result, run = with_ids(result), result.run
    lines = [
        f"Input: {prose.describe_input(result.input)}",
        f"Criterion: {result.criterion}, {run['criterion_chosen']}." if "criterion_chosen" in run else "",
        f"Score: {prose.describe_score(result)}",
        f"Pseudo-deviance: {result.pseudodeviance:.2f}" if result.pseudodeviance is not None else "",
        f"Proof: {result.proof}. {prose.describe_proof(result)}" if "solver" in run else "",
        f"Stopped early by the {run.get('stopped')}." if "stopped" in run else "",
        prose.describe_budgets(result),
        prose.describe_constraints(result),
    ]
    lines += [*_listed(result), *_branches(result), *_network(result), prose.describe_conflict(result)]
    if "kept" in run:
        model = f" on the {run['formulation']} model" if run.get("formulation") else ""
        kept = f" ({run['kept']:,} after presolve)" if run["kept"] < run["clusters"] and model else ""
        lines.append(f"Run: {run['solver']}{model}, {count(run['clusters'], 'cluster')}{kept}, {run['seconds']:.2f} s")
    lines.append(cite_line(result.cite or ()))
    return [line for line in lines if line]


def headline(result: Result, is_compared: bool) -> str:
    """What the terminal shows of a report, whose page has the rest."""
    lines = [
        f"Score: {prose.describe_score(result)}. Proof: {result.proof}.",
        prose.describe_hybrids(result),
        describe_rivals(result),
        describe_left(result),
        prose.describe_conflict(result, is_compared),
        cite_line(result.cite or ()),
    ]
    return "\n".join(filter(None, lines))


def _listed(result: Result) -> list[str]:
    if result.tradeoff:
        names = list(result.tradeoff[0].scores)
        rows = [
            (line, *(figure(point.scores[name]) for name in names), point.proof)
            for line, point in enumerate(result.tradeoff, 1)
        ]
        return [prose.describe_tradeoff(result), table([("tree", *names, "proof"), *rows])]
    scores = [rounded(solution.score, result.criterion) for solution in result.solutions]
    if len(scores) < 2:
        return []
    shown = ", ".join(scores) if len(scores) <= _MOST_LISTED else f"{scores[0]} to {scores[-1]}"
    return [f"Listed: {len(scores):,}, scoring {shown}"]


def _network(result: Result) -> list[str]:
    lines = [*describe_reticulations(result), describe_rivals(result), describe_left(result)]
    if not result.layers:
        return lines
    rows = [
        (
            layer.k,
            rounded(layer.score, result.criterion),
            rounded(layer.fall, result.criterion),
            None if layer.p_value is None else prose.p_value(layer.p_value).removeprefix("p ").removeprefix("= "),
            *(rounded(one, result.criterion) for one in (layer.aic, layer.bic)),
            layer.proof if traits(result.criterion).is_exact else None,
        )
        for layer in result.layers
    ]
    lines += ["By number of reticulations:", table([("k", "score", "gain", "p", "AIC", "BIC", "proof"), *rows])]
    verdict = prose.describe_hybrids(result)
    return [
        *lines,
        f"{'Choice' if 'rule' in result.run else 'Test'}: {verdict}" if verdict else prose.guide_to_k(result),
    ]


def _chosen(result: Result) -> tuple[str, list[Branch]]:
    """A heading, and the branches that most need a look: with margins, all of them from the narrowest."""
    if with_margins := [branch for branch in result.branches if branch.margin is not None]:
        return "Branches by margin:", sorted(with_margins, key=lambda branch: branch.margin or 0)
    parts = [one for one in traits(result.criterion).figures if one.adds_up]
    if costly := [branch for branch in result.branches if any(one.of(branch) for one in parts)]:
        costliest = sorted(costly, key=lambda branch: -sum(one.of(branch) or 0 for one in parts))[:_MOST_BRANCHES]
        against = [one for one in contradicted_branches(result) if one not in costliest]
        heading = "Costliest branches, and contradicted ones:" if against else "Costliest branches:"
        return heading, costliest + against[:_MOST_BRANCHES]
    weakest = sorted(
        measured_branches(result), key=lambda one: (one.posterior or one.bootstrap or 0, one.quartets or ())
    )
    return "Least supported branches:", weakest[:_MOST_BRANCHES]


def _branches(result: Result) -> list[str]:
    heading, shown = _chosen(result)
    if not shown:
        return []
    species, clades = prose.species_of(result), [branch.cluster for branch in result.branches]
    terms, own = Clades(result.branches), [one for one in traits(result.criterion).figures if one.adds_up]
    has_gcf = any(branch.gene_concordance for branch in result.branches)
    rows = [
        (
            branch.id,
            *(figure(one.of(branch)) for one in own),
            *map(_percent, (None if has_gcf else branch.concordance, branch.gcf, branch.scf, branch.bootstrap)),
            " ".join(f"{share:.2f}" for share in branch.quartets or ()),
            prose.genes_behind(branch),
            None if branch.posterior is None else short_of(1, 2)(branch.posterior),
            f"<={figure(branch.margin)}" if branch.margin_proof == "candidates" else figure(branch.margin),
            clade(branch.cluster, species=species, among=clades)
            + (f"  ->  {terms.name(branch.replacement)}" if branch.replacement else ""),
        )
        for branch in shown
    ]
    last = "clade  ->  what replaces it" if any(branch.replacement for branch in shown) else "clade"
    support = "no extra", "gCF", "sCF", "bootstrap", "quartet shares", "genes", "posterior"
    titles = "id", *(one.name for one in own), *support, "margin", last
    return [heading, table([titles, *rows], (0, -1)), prose.describe_thin(result)]


def _percent(share: float | None) -> str | None:
    return None if share is None else f"{short_of(100, 0)(share)}%"
