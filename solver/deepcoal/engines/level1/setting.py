"""From the options to a search for level-1 networks."""

from collections.abc import Iterable

from deepcoal.criteria.arcs import ArcCriterion
from deepcoal.criteria.contract import Criterion
from deepcoal.criteria.registry import network_criterion
from deepcoal.engines.hybrids.flags import refuse_flags_for_trees, refuse_other_models
from deepcoal.model.constraints import Constraints
from deepcoal.model.errors import InputError, NoTreeError
from deepcoal.model.genes import GeneSet
from deepcoal.model.level1 import Level1
from deepcoal.model.notices import Notice
from deepcoal.model.options import Options
from deepcoal.model.phylogeny import Phylogeny
from deepcoal.runtime.control import Control
from deepcoal.search.candidates import candidates_among
from deepcoal.search.hypotheses import may_be_hybrid, read_constraints, read_start
from deepcoal.search.level1.candidates import NetworkSearch, Rules


def search_for(
    genes: GeneSet, options: Options, control: Control, notices: list[Notice], starts: Iterable[Level1] = ()
) -> NetworkSearch:
    refuse_flags_for_trees(options)
    refuse_other_models(options)
    wanted, starts = options.network, list(starts)
    criterion: ArcCriterion = network_criterion(options.criterion)(genes, control, wanted.penalty)
    trees, allowed_hybrids = criterion.trees(), may_be_hybrid(genes, options)
    constraints = read_constraints(trees, options, notices)
    fixed_start = None
    if wanted.start is not None:
        phylogeny = read_start(genes, options, notices)
        start = _as_level1(phylogeny, criterion.name)
        starts.append(start)
        if wanted.fix_start:
            _require_allowed(start, phylogeny.place, trees, constraints, allowed_hybrids)
            fixed_start = start
    return NetworkSearch(criterion, Rules(constraints, allowed_hybrids, fixed_start), options.space or "auto", starts)


def _as_level1(phylogeny: Phylogeny, criterion: str) -> Level1:
    start = Level1.from_network(phylogeny.network)
    if start is None or len(start.cycles) < len(phylogeny.network.hybrids):
        raise InputError(
            f"{phylogeny.place}: --criterion {criterion} takes networks whose cycles have four nodes or more, "
            "and share none. Remove a hybrid, or use `deepcoal network --criterion pseudodeviance`."
        )
    return start


def _require_allowed(
    start: Level1, place: str, trees: Criterion, constraints: Constraints, allowed_hybrids: int
) -> None:
    """A start that is kept must itself be one of the networks that are searched."""
    everyone = trees.genes.everyone
    if len(start.displayed(1)) < start.species - 2:
        raise InputError(f"{place} has a polytomy. Resolve it, or give it as --constraint.")
    sides = start.displayed(1) | start.displayed(-1)
    allowed_sides = candidates_among(sides, trees, constraints)
    inner_sides = (side for side in sides if (everyone ^ side).bit_count() > 1)
    has_barred_branch = any(allowed_sides.isdisjoint((side, everyone ^ side)) for side in inner_sides)
    has_barred_hybrid = any(cycle[0] & ~allowed_hybrids for cycle in start.cycles)
    if has_barred_branch or has_barred_hybrid:
        raise NoTreeError(f"{place} does not keep to --outgroup, --hybrids and the constraints. Drop one.")
