"""What any criterion, of trees or of networks, says of itself. Other folders ask this, and never know it by name."""

from collections.abc import Iterable
from typing import ClassVar

from deepcoal.model.figures import Figure
from deepcoal.model.genes import GeneSet
from deepcoal.model.notices import Notice
from deepcoal.model.result import Result
from deepcoal.model.scores import in_full, two_places


class Traits:
    name: ClassVar[str]

    # What it reads.
    sees_root: ClassVar[bool] = True
    reads_paralogs: ClassVar[bool] = False  # a species' leaves in one gene are paralogs, not alleles
    takes_weighting: ClassVar[bool] = False
    takes_any_weights: ClassVar[bool] = False  # of quartets, such as those of sites, which are no frequencies
    reads_branches: bool = True  # their supports or lengths. If not, genes of one topology are merged

    # Its scores.
    maximizes: ClassVar[bool] = False
    is_fitted: ClassVar[bool] = False  # they come of fitted lengths, in coalescent units, and are not exact
    is_exact: ClassVar[bool] = False  # for networks: it is an `ArcCriterion`, so the best is found and proved
    counts_quartets: ClassVar[bool] = False  # as support does, so it also reads families and concordance tables
    adds_up_over_genes: ClassVar[bool] = True  # so that each gene has a score of its own
    follows_lineages: ClassVar[bool] = False  # it can `embed` the genes in trees and networks

    # Its words.
    noun: ClassVar[tuple[str, str]] = ("", "")  # what the score counts: one, and several. If fitted, what it is
    aim: ClassVar[str] = ""  # for a methods paragraph, after "We used deepcoal on these genes,"
    tree_title: ClassVar[str] = ""
    papers: ClassVar[tuple[str, ...]] = ()  # each as `Authors (year). Title. Journal.`
    figures: ClassVar[tuple[Figure, ...]] = ()  # that it puts on branches

    @property
    def record(self) -> dict[str, object]:
        """What a result's `run` says of how the criterion read the genes."""
        return {} if self.sees_root else {"has_root": False}

    @classmethod
    def rounded(cls, score: float | None) -> str:
        """A score to read. Only a fitted one is rounded."""
        return two_places(score) if score is not None and cls.is_fitted else in_full(score)

    @classmethod
    def score_words(cls, score: float, grouped: bool = False) -> str:
        """`6 extra lineages`, `1 duplication`, `log pseudo-likelihood -912.50`."""
        if cls.is_fitted:
            return f"{cls.noun[0]} {two_places(score, grouped)}"
        number = f"{round(score, 2):,}" if grouped else in_full(score)
        return f"{number} {cls.noun[score != 1] or f'({cls.name})'}"

    @classmethod
    def cited(cls, result: Result, genes: GeneSet | None) -> tuple[str, ...]:
        """The papers that this result rests on. A saved one has no `genes`."""
        return cls.papers

    @classmethod
    def methods(cls, result: Result, references: Iterable[str]) -> list[str]:
        """Further sentences for a methods paragraph."""
        return []

    @classmethod
    def about(cls, genes: GeneSet) -> list[Notice]:
        """What a user should know of how this criterion reads these genes."""
        return []

    @classmethod
    def on_input(cls, notices: Iterable[Notice]) -> list[Notice]:
        """Those of the notices from reading that hold under this criterion."""
        return [notice for notice in notices if not (cls.reads_paralogs and notice.kind == "repeats")]
