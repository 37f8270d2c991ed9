"""Lower bounds where there is no proof. docs/proofs.md shows why they hold.

Dropping species from the genes never raises a cluster's cost. So the cheap clusters can all be found by
adding one atom at a time and discarding what is already dear. A tree holds at most one cluster from any
set of mutually crossing ones, which bounds how many cheap clusters it can use.
"""

import contextlib
from collections.abc import Sequence

import numpy as np

from deepcoal.criteria.blocks import Block
from deepcoal.criteria.mdc.costs.clusters import Costs, evaluate
from deepcoal.criteria.mdc.costs.sides import merge_sides
from deepcoal.criteria.mdc.costs.tables import block_table
from deepcoal.criteria.mdc.proof.blocks import BlockAttempt
from deepcoal.criteria.mdc.proof.subsets import solve_outright
from deepcoal.model.clusters import Array, crosses, from_bitsets, membership, singles, to_bitsets
from deepcoal.model.constraints import Constraints
from deepcoal.runtime.control import Control, Stopped

_MOST_ATOMS = 128
_MOST_KEPT = 40_000
_SAMPLED_ATOMS = 12


def lower_bound(costs: Costs, attempt: BlockAttempt | None, steps: float) -> int:
    """A bound on all allowed trees, from `attempt` and about `steps` of further work. A stop weakens it."""
    everyone = costs.genes.everyone
    if attempt and attempt.finished and not attempt.is_open:
        settled, parts = attempt.settled, dict(attempt.unsolved)
    else:
        settled, parts = 0, {Block(tuple(singles(everyone)), ()): 0}
        with contextlib.suppress(Stopped):
            settled = int(costs.of(singles(everyone)).sum())
    atoms = sum(len(block.atoms) for block in parts)
    with contextlib.suppress(Stopped):
        for block in parts:
            parts[block] = max(parts[block], sample_bound(costs, block))
        for block in parts if steps else ():
            parts[block] = max(parts[block], cover_bound(costs, block.atoms, steps * len(block.atoms) / atoms))
    return settled + sum(parts.values())


def sample_bound(costs: Costs, block: Block) -> int:
    """The exact optimum on a few of the atoms, always fewer than all."""
    costs.control.check()
    atoms = _best_sampled(costs, block.atoms)[: min(_SAMPLED_ATOMS, len(block.atoms) - 1)]
    if len(atoms) < 3:
        return 0
    genes = costs.genes
    kept = genes.everyone ^ block.whole | sum(atoms)
    fewer = Costs(genes.restricted(membership([kept], len(genes.species))[0] > 0), costs.control)
    return int(solve_outright(block_table(Block(tuple(atoms), ()), fewer, Constraints(), 0)).best[-1])


def cover_bound(costs: Costs, atoms: Sequence[int], steps: float) -> int:
    """A bound on the len(atoms) - 2 clusters that resolve the atoms."""
    genes, species = costs.genes, costs.sides.species
    present = genes.everyone ^ sum(atoms)
    atoms = _best_sampled(costs, atoms)[:_MOST_ATOMS]
    genes = genes.restricted(membership([present | sum(atoms)], species)[0] > 0)
    size = costs.sides.size * (present | sum(atoms)).bit_count() / species
    most = int(min(_MOST_KEPT, max(4 * len(atoms), 64 * steps / (len(atoms) * size))))
    # Pruning the genes costs about as much as this many clusters, so small beams take several atoms at once.
    stride = max(1, min(4, int(np.log2(1 + 2_000 * len(genes.taxon) / size / most))))
    bitsets, found, threshold = to_bitsets([0], species), np.zeros(1, dtype=np.int64), 1 << 61
    for start in range(0, len(atoms), stride):
        for atom in atoms[start : start + stride]:
            present |= atom
            bitsets = np.concatenate((bitsets, bitsets | to_bitsets([atom], species)))
        if len(bitsets) <= most and start + stride < len(atoms):
            continue
        costs.control.check()
        found = evaluate(merge_sides(genes.restricted(membership([present], species)[0] > 0)), bitsets, costs.control)
        if len(found) > most:
            threshold = min(threshold, int(np.partition(found, most)[most]))
        bitsets, found = bitsets[found < threshold], found[found < threshold]
    return _cover(from_bitsets(bitsets), found, atoms, threshold, costs.control)


def _best_sampled(costs: Costs, atoms: Sequence[int]) -> list[int]:
    """The atoms, those in the most genes first."""
    occupancy = membership(atoms, costs.sides.species) * (costs.genes.alleles > 0).sum(axis=0)
    return [atoms[place] for place in np.argsort(-occupancy.max(axis=1), kind="stable")]


def _cover(clusters: list[int], found: Array, atoms: Sequence[int], threshold: int, control: Control) -> int:
    """Sort clusters into sets that cross pairwise, cheapest first. Each set gives a tree one cluster at most."""
    trivial, needed = {0, sum(atoms), *atoms}, len(atoms) - 2
    sets: list[list[int]] = []
    total = 0
    for place in np.argsort(found, kind="stable").tolist():
        cluster = clusters[place]
        if cluster in trivial:
            continue
        if control.stopped:  # what is left costs at least as much as this one
            return total + int(found[place]) * (needed - len(sets))
        home = next((held for held in sets if all(crosses(cluster, other) for other in held)), None)
        if home is not None:
            home.append(cluster)
            continue
        sets.append([cluster])
        total += int(found[place])
        if len(sets) == needed:
            return total
    return total + threshold * (needed - len(sets))
