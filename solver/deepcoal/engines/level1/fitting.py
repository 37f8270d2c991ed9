"""From a network without root or lengths to one with both, and with each cycle of four nodes turned as fits best."""

import contextlib
from dataclasses import dataclass

from deepcoal.criteria.networks import Found, NetworkCriterion
from deepcoal.model.level1 import Cycle, Level1, turnings
from deepcoal.model.network import Network
from deepcoal.runtime.control import Control, Stopped
from deepcoal.search.level1.candidates import Rules


@dataclass(frozen=True)
class Fitted:
    shape: Level1
    found: Found


def rooted(shape: Level1, outgroup: int) -> Network | None:
    """On the outgroup, or else near the middle. None if every such place lies below a hybrid."""
    root = next(shape.roots(outgroup), None)
    return None if root is None else shape.rooted(root)


def fitted(shape: Level1, outgroup: int, fitter: NetworkCriterion, control: Control) -> Fitted | None:
    """With its cycles as they are. None if it cannot be rooted."""
    if (network := rooted(shape, outgroup)) is None:
        return None
    return Fitted(shape, fitter.polished(fitter.started(network.array, control), control))


def best_turned(
    shape: Level1, outgroup: int, rules: Rules, fitter: NetworkCriterion, control: Control
) -> tuple[Fitted, list[Fitted]]:
    """The best fit that turning one cycle at a time leads to, and those with one of its cycles turned otherwise."""
    best = fitted(shape, outgroup, fitter, control)
    assert best is not None
    fits: dict[Level1, Fitted | None] = {shape: best}

    def with_cycle_turned(origin: Level1, at: int) -> list[Fitted]:
        found = []
        for cycle in _other_turnings(origin.cycles[at], rules):
            control.check()
            turned = origin.turned(at, cycle)
            if turned not in fits:
                fits[turned] = fitted(turned, outgroup, fitter, control)
            if fit := fits[turned]:
                found.append(fit)
        return found

    rivals: list[Fitted] = []
    has_improved = True
    with contextlib.suppress(Stopped):
        while has_improved:
            has_improved, rivals = False, []
            for at in range(len(shape.cycles)):
                for other in with_cycle_turned(best.shape, at):
                    rivals.append(other)
                    if other.found.cost < best.found.cost - fitter.tolerance:
                        best, has_improved = other, True
    return best, sorted((one for one in rivals if one is not best), key=lambda one: one.found.cost)


def _other_turnings(cycle: Cycle, rules: Rules) -> list[Cycle]:
    """Those whose hybrid is allowed. A cycle of a fixed start has none."""
    if rules.kept and any(set(cycle) == set(fixed) for fixed in rules.kept.cycles):
        return []
    return [turned for turned in turnings(cycle)[1:] if not turned[0] & ~rules.may_be_hybrid]
