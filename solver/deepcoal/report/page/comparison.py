"""The report's tree beside the best one under another criterion."""

from dataclasses import dataclass, replace

from deepcoal.criteria.registry import traits
from deepcoal.model.branches import in_order
from deepcoal.model.errors import count
from deepcoal.model.result import Branch, Result
from deepcoal.report.draw.scene import Scene
from deepcoal.report.figures.facing import Pair, draw_pair
from deepcoal.report.figures.subject import Style, Subject, read_subject
from deepcoal.report.text import numbers, prose


@dataclass(frozen=True)
class Comparison:
    scene: Scene
    only: list[tuple[str, list[Branch]]]  # each tree's name, and the branches that the other lacks
    words: str


def compare(result: Result, other: Result) -> Comparison:
    """Only the branches that differ have ids: the report's own, and x1, x2, ... in the other tree."""
    pair = Pair.of(read_subject(result, []), read_subject(other, []), [])
    ours, theirs = (
        _distinct([subject.branches[edge] for edge in sorted(edges) if edge in subject.branches])
        for subject, edges in zip((pair.left, pair.right), pair.differences())
    )
    names = {branch.id: f"x{at}" for at, branch in enumerate(theirs, 1)}
    pair = replace(
        pair,
        left=_with_ids(pair.left, {branch.id: str(branch.id) for branch in ours}),
        right=_with_ids(pair.right, names),
    )
    headings = [_name(result), _name(other)]
    only = [(headings[0], ours), (headings[1], [replace(branch, id=names[branch.id]) for branch in theirs])]
    apart = max(pair.counts())
    verdict = f"They differ in {count(apart, 'branch', 'branches')}" if apart else "They are the same"
    if not pair.rooted:
        verdict += ", apart from the root"
    words = [f"{verdict}. The tree on the right has {numbers.score_words(other.score, other.criterion)}."]
    if result.run.get("constrained") or result.scores:
        words.append("It was found without the constraints.")
    words.append(prose.describe_proof(other))
    if "stopped" in other.run:
        words.append("Its search was stopped early.")
    return Comparison(draw_pair(pair, Style(label="posterior"), headings), only, " ".join(words))


def _name(result: Result) -> str:
    if "solver" not in result.run and result.proof == "none":
        return "Given tree"
    return traits(result.criterion).tree_title or f"Tree under {result.criterion}"


def _distinct(branches: list[Branch]) -> list[Branch]:
    """One for each id: the two halves of a branch that holds a new root share theirs."""
    return list({branch.id: branch for branch in reversed(in_order(branches))}.values())[::-1]


def _with_ids(subject: Subject, ids: dict[str | None, str]) -> Subject:
    return replace(subject, branches={edge: replace(b, id=ids.get(b.id)) for edge, b in subject.branches.items()})
