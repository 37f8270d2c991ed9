"""What a criterion must tell the search about networks, and what more it may.

Networks are arrays of two parents a node. A criterion that fits them also keeps `values`, three a node: the lengths
of the edges to its two parents, and the probability of the second parent. The search lowers costs.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import ClassVar, Protocol, Self

import numpy as np

from deepcoal.criteria import registry
from deepcoal.criteria.traits import Traits
from deepcoal.model.clusters import Array, Tree, names_of
from deepcoal.model.errors import count
from deepcoal.model.genes import GeneSet
from deepcoal.model.network import Network
from deepcoal.model.notices import Notice
from deepcoal.model.phylogeny import Phylogeny
from deepcoal.model.result import Result, Reticulation, Solution
from deepcoal.runtime.control import Control
from deepcoal.sources.registry import kind_of

UNSCORED = 1 << 62
"""The cost of a network that is too much work to score."""


@dataclass(frozen=True, eq=False)
class Found:
    cost: float
    parents: Array
    values: Array | None = None

    @property
    def hybrids(self) -> int:
        return int((self.parents[:, 1] >= 0).sum())

    @property
    def network(self) -> Network:
        return Network.from_array(self.parents, (len(self.parents) + 1) // 2 - self.hybrids)


def reticulation(network: Network, node: int, shares: tuple[float, ...], species: Sequence[str]) -> Reticulation:
    clusters, tag = network.clusters, f"#H{network.hybrids.index(node) + 1}"
    beside = (clusters[parent] & ~clusters[node] or clusters[parent] for parent in network.parents[node])
    parents = tuple(tuple(names_of(cluster, species)) for cluster in beside)
    return Reticulation(tag, tuple(names_of(clusters[node], species)), parents, shares, ())


class Neighbours(Protocol):
    """Distinct networks, each one move from `origin`. They are many, so they are made on demand, by number."""

    @property
    def origin(self) -> Found: ...

    @property
    def adds(self) -> bool:
        """Whether the moves add a hybrid, which is then the last node."""

    def __len__(self) -> int: ...

    def networks(self, chosen: Array) -> Array: ...

    def values(self, chosen: Array) -> tuple[Array, Array]:
        """The origin's values, carried along so that paths keep their lengths, and flags for those near the move."""

    def by_hybrid(self) -> Iterator[tuple[Array, Array]]:
        """If the moves add a hybrid: flags for the species below it, with the numbers of those neighbours."""


class Judge(ABC):
    """Scores networks for one restart. It raises Stopped soon after its control stops."""

    @property
    def skipped(self) -> int:
        """How many networks were UNSCORED."""
        return 0

    @abstractmethod
    def score(self, networks: Array, values: Array | None) -> list[Found]:
        """Networks of one size, in full. A fit starts from `values`, if there are any."""

    @abstractmethod
    def shortlist(self, neighbours: Neighbours, size: int, random: np.random.Generator) -> tuple[Array, Array | None]:
        """The numbers of about `size` neighbours that deserve a full score, and values for them."""

    @abstractmethod
    def may_perturb(self, done: int, planned: int) -> bool:
        """Whether a restart should try once more. Work is counted, not timed, so that every run decides alike."""

    def confirms(self, found: Found) -> bool:
        """Whether a network from a checkpoint has the cost that is stored with it."""
        return found.values is None and self.score(found.parents[None], None)[0].cost == found.cost


class NetworkCriterion(Traits, ABC):
    """The costs of networks on one set of genes. It is sent to other machines, so it keeps no control."""

    tree_criterion: ClassVar[str] = "mdc"  # finds the first layer unless there is a `guess`; resolves a start
    has_test: ClassVar[bool] = False  # `p_value` is there
    has_bic: ClassVar[bool] = False  # `information` is there, and chooses k
    starts_from: ClassVar[tuple[str, ...]] = ()  # quicker criteria, whose best networks each layer climbs from too
    tolerance: ClassVar[float] = 0  # a smaller gain is no gain
    kept_by_restart: ClassVar[int] = 3  # networks
    jumps_up_to: ClassVar[int] = 200  # species; beyond, a climb moves hybrid edges only nearby

    def __init__(self, genes: GeneSet, control: Control) -> None:
        self.species, self.has_loci = genes.species, kind_of(genes.record).has_loci
        self.genes: GeneSet | None = None  # the distinct ones, which a criterion with no `guess` keeps
        self.notices: list[Notice] = []  # about how the genes are read
        self.unit = 1.0  # a fitted cost of 1 in the user's weights, which is how checkpoints hold it

    @classmethod
    def informed(cls, genes: GeneSet) -> Array:
        """Flags for the species whose place can change the score, or need not."""
        return registry.tree_criterion(cls.tree_criterion).informed(genes)

    @abstractmethod
    def judge(self, control: Control) -> Judge: ...

    @abstractmethod
    def value(self, cost: float) -> float:
        """A cost as the score that users see."""

    def gain(self, fall: float) -> float:
        """A fall in cost, in the user's weights."""
        return self.value(fall)

    def progress_line(self, cost: float) -> str:
        return self.score_words(self.value(cost), grouped=True)

    @property
    @abstractmethod
    def fingerprint(self) -> object:
        """Tells restarts on these data from those on a part of them, in a checkpoint."""

    @abstractmethod
    def resampled(self, random: np.random.Generator) -> Self:
        """The criterion on as many loci, drawn with replacement."""

    def started(self, parents: Array, control: Control) -> Found:
        """The network that a search starts from, with its cost. This never stops, since it may be the answer."""
        return self.judge(Control()).score(parents[None], None)[0]

    @abstractmethod
    def polished(self, found: Found, control: Control) -> Found:
        """A network as it is reported: checked or polished, and with each hybrid's major parent first.

        This and the next two never raise Stopped, since they make the answer after a stop too. They only do less.
        """

    @abstractmethod
    def solution(self, found: Found) -> Solution:
        """A polished network as text."""

    @abstractmethod
    def result(self, found: Found, genes: GeneSet) -> Result:
        """A polished network with its branches and reticulations, and the bound that holds for any network."""

    @classmethod
    def score_given(cls, phylogeny: Phylogeny, genes: GeneSet, control: Control, notices: list[Notice]) -> Result:
        """What `score` gives, unless a criterion for trees has the same name."""
        raise NotImplementedError

    @classmethod
    def scored_twice(cls, network: Network, genes: GeneSet, control: Control) -> dict[str, float] | None:
        """For `check`: a score by each of two methods. None if the slower would not finish on any gene."""
        raise NotImplementedError

    def skipped_notice(self, networks: int) -> Notice:
        return Notice(f"The search passed over {count(networks, 'network')} too costly to score.", "skipped")

    def for_search(self) -> Self:
        """Only what `judge` needs."""
        return self

    def guess(self) -> Tree | None:
        """A tree to climb from, rooted on the outgroup."""
        return None

    def ties(self, best: Found, others: Sequence[Found], control: Control) -> list[Found]:
        """Those of the others that the genes cannot tell from the best."""
        return [other for other in others if other.cost == best.cost]

    def information(self, found: Found) -> tuple[float, float]:
        """AIC and BIC."""
        raise NotImplementedError

    def confirms_hybrid(self, origin: Found, alpha: float, random: np.random.Generator, control: Control) -> bool:
        """Where the BIC calls for a hybrid more than `origin` has: whether that rests on what can be relied on."""
        return True

    def p_value(
        self,
        origin: Found,
        additions: Callable[[Found], Neighbours] | None,
        alpha: float,
        random: np.random.Generator,
        control: Control,
    ) -> float:
        """The p-value of a network against its best addition, precise enough to compare with `alpha`."""
        raise NotImplementedError
