"""Kernels that walk each gene's lineages up a species tree or network.

An edge holds an ancestral configuration: the lineages on it. A lineage waits at a gene node, with a
tally of the node's neighbours that it has gathered. Lineages at one node coalesce when they meet, and
once a single neighbour is left the lineage moves on to it. That rule covers rooted and unrooted genes
and polytomies alike, and coalescing early never costs more.

Only a hybrid offers a choice: which of its lineages take which parent. The choices within one set of
overlapping cycles are searched by branch and bound. What leaves that set does not depend on them, so
each set is searched alone, and every other edge is passed once.
"""

import numpy as np

from deepcoal.cost.compiled import Kernel, helper, popcount
from deepcoal.model.clusters import Array

ONE = 1 << 42  # a tally is ONE for each neighbour, plus the sum of their numbers
TANGLED = -1
_MOST_LINEAGES = 24  # at one hybrid
_NEVER = 1 << 60


@helper
def sort_upwards(parents: Array, below: Array, order: Array) -> bool:
    """Fill in each node's edges from below (2 * child + slot), and an order from the tips up.

    False if there is a cycle, or two edges between the same nodes.
    """
    nodes = len(parents)
    waiting = np.zeros(nodes, dtype=np.int32)
    below[:] = -1
    for node in range(nodes):
        if parents[node, 1] >= 0 and parents[node, 0] == parents[node, 1]:
            return False
        for slot in range(2):
            above = parents[node, slot]
            if above >= 0:
                below[above, waiting[above]] = 2 * node + slot
                waiting[above] += 1
    stack = np.empty(nodes, dtype=np.int32)
    depth = done = 0
    for node in range(nodes):
        if not waiting[node]:
            stack[depth] = node
            depth += 1
    while depth:
        depth -= 1
        node = stack[depth]
        order[done] = node
        done += 1
        for slot in range(2):
            above = parents[node, slot]
            if above >= 0:
                waiting[above] -= 1
                if not waiting[above]:
                    stack[depth] = above
                    depth += 1
    return done == nodes


@helper
def _plan(parents: Array, below: Array, steps: Array, last: Array) -> None:
    """Order the nodes so that each set of overlapping cycles is one run, which ends at `last[first]`."""
    nodes = len(parents)
    order = np.empty(nodes, dtype=np.int32)
    sort_upwards(parents, below, order)
    rank = np.empty(nodes, dtype=np.int32)
    for place in range(nodes):
        rank[order[place]] = place
    on_cycle = np.zeros(nodes, dtype=np.bool_)  # of the edge to the first parent
    for hybrid in range(nodes):
        one, other = hybrid, parents[hybrid, 1]
        while other >= 0 and one != other:
            if rank[one] > rank[other]:
                one, other = other, one
            on_cycle[one] = True
            one = parents[one, 0]
    top, size = np.empty(nodes, dtype=np.int32), np.zeros(nodes, dtype=np.int32)
    for place in range(nodes - 1, -1, -1):
        node = order[place]
        top[node] = top[parents[node, 0]] if on_cycle[node] else node
        size[top[node]] += 1
    filled = 0
    for node in order:
        if top[node] == node:
            last[filled] = filled + size[node] - 1
            size[node], filled = filled, filled + size[node]
    for node in order:
        steps[size[top[node]]] = node
        size[top[node]] += 1


@Kernel
def walk(
    networks: Array, species: int, chosen: Array, offset: Array, taxon: Array, waits_at: Array, tally: Array,
    weight: Array, room: int, most_steps: int, give_up_at: int, lineages: Array, taking: Array, route: Array,
) -> Array:  # fmt: skip
    """The score of each network on the `chosen` genes, or TANGLED if a gene takes over `most_steps`.

    A network is dropped once its score reaches `give_up_at`. If `lineages` is not empty there is one
    network, and these are filled in for each gene: `lineages` on each edge in one best history;
    `taking`, the mean number on each hybrid edge over all best histories; and `route`, the parent that
    one leaf of each lineage takes at each hybrid.
    """
    nodes, detail = networks.shape[1], len(lineages) > 0
    below = np.empty((nodes, 2), dtype=np.int32)
    steps, last = np.empty(nodes, dtype=np.int32), np.empty(nodes, dtype=np.int32)
    largest = 0
    for gene in chosen:
        largest = max(largest, offset[gene + 1] - offset[gene])
    # Configurations lie end to end: those on cut edges from 0, and those inside cycles from `room`.
    at, got, leaf = np.empty(2 * room, np.int32), np.empty(2 * room, np.int64), np.empty(2 * room, np.int32)
    begin, size = np.zeros(2 * nodes, dtype=np.int64), np.zeros(2 * nodes, dtype=np.int64)
    seat = np.zeros(largest, dtype=np.int64)  # where a lineage that waits at a node was last put
    first_allele, next_allele = np.empty(species, dtype=np.int32), np.empty(largest, dtype=np.int32)
    spent, free = np.zeros(nodes + 1, dtype=np.int64), np.zeros(nodes + 1, dtype=np.int64)
    choice, best_choice = np.zeros(nodes, dtype=np.int64), np.zeros(nodes, dtype=np.int64)
    latest, column = np.empty(nodes + 1, dtype=np.int32), np.empty(nodes, dtype=np.int32)
    scores = np.zeros(len(networks), dtype=np.int64)

    for number in range(len(networks)):
        parents = networks[number]
        _plan(parents, below, steps, last)
        latest[0], hybrids = -1, 0  # latest[step + 1] is the last hybrid's step up to `step`
        for step in range(nodes):
            latest[step + 1] = step if parents[steps[step], 1] >= 0 else latest[step]
            column[step] = hybrids
            hybrids += parents[step, 1] >= 0
        for row in range(len(chosen)):
            base = offset[chosen[row]]
            first_allele[:] = -1
            for node in range(offset[chosen[row] + 1] - base):
                if taxon[base + node] >= 0:
                    next_allele[node] = first_allele[taxon[base + node]]
                    first_allele[taxon[base + node]] = node
            cost = settled = effort = first = 0
            while first < nodes and cost != TANGLED:
                top, step = last[first], first
                best, ties, replaying = _NEVER, 0, False
                spent[first], free[first], choice[first] = 0, room, 0
                while True:
                    node = steps[step]
                    out = end = settled if step == top else free[step]
                    if out % room + largest > room or effort > most_steps:
                        cost = TANGLED
                        break
                    if parents[node, 1] >= 0:
                        edge = below[node, 0]
                        effort += size[edge] + 1
                        if size[edge] > _MOST_LINEAGES:
                            cost = TANGLED
                            break
                        second = out + size[edge] - popcount(choice[step])
                        begin[2 * node], size[2 * node] = out, second - out
                        begin[2 * node + 1], size[2 * node + 1] = second, out + size[edge] - second
                        for place in range(size[edge]):
                            source, slot = begin[edge] + place, (choice[step] >> place) & 1
                            target = second if slot else end
                            at[target], got[target], leaf[target] = at[source], got[source], leaf[source]
                            second, end = second + slot, end + 1 - slot
                            if replaying:
                                route[base + leaf[source], column[node]] = slot
                        end = second
                        extra = max(0, size[2 * node] - 1) + max(0, size[2 * node + 1] - 1)
                    else:
                        allele = first_allele[node] if node < species else -1
                        side, source, stop = 0, 0, 0
                        while True:
                            if allele >= 0:
                                where, gathered, tip = waits_at[base + allele], ONE + np.int64(allele), allele
                                allele = next_allele[allele]
                            elif source < stop:
                                where, gathered, tip = at[source], got[source], leaf[source]
                                source += 1
                            elif side < 2 and node >= species:
                                source = begin[below[node, side]]
                                stop = source + size[below[node, side]]
                                side += 1
                                continue
                            else:
                                break
                            while out <= seat[where] < end and at[seat[where]] == where:
                                place = seat[where]
                                gathered += got[place]
                                end -= 1
                                at[place], got[place], leaf[place] = at[end], got[end], leaf[end]
                                seat[at[place]] = place
                                rest = tally[base + where] - gathered
                                if ONE <= rest < 2 * ONE:
                                    where, gathered = np.int32(rest - ONE), ONE + np.int64(where)
                            at[end], got[end], leaf[end] = where, gathered, tip
                            seat[where] = end
                            end += 1
                        # The last two lineages of an unrooted gene face each other across one branch.
                        if end == out + 2 and got[out] - ONE == at[out + 1] and got[out + 1] - ONE == at[out]:
                            end -= 1
                        begin[2 * node], size[2 * node] = out, end - out
                        extra = max(0, end - out - 1)
                        effort += (extra + 1) * (first < top)
                    if detail and (replaying or step == top):
                        lineages[row, 2 * node], lineages[row, 2 * node + 1] = size[2 * node], size[2 * node + 1]

                    if step == top:  # reached once, after the first whole history
                        cost, settled = cost + extra, end
                        if first == top:
                            break
                    else:
                        spent[step + 1], free[step + 1] = spent[step] + extra, end
                        if spent[step + 1] < best + detail:
                            if step + 1 < top:
                                step += 1
                                choice[step] = best_choice[step] if replaying else 0
                                continue
                            if replaying:
                                break
                            is_first = best == _NEVER
                            if detail:
                                ties = 1 if spent[top] < best else ties + 1
                                for place in range(first, top):
                                    if ties == 1:
                                        best_choice[place] = choice[place]
                                    for slot in range(2 * (parents[steps[place], 1] >= 0)):
                                        cell = 2 * column[steps[place]] + slot
                                        taking[row, cell] += (size[2 * steps[place] + slot] - taking[row, cell]) / ties
                            best = spent[top]
                            if is_first:
                                step = top
                                continue
                    step = latest[step + 1]
                    while step >= first and choice[step] + 1 == 1 << size[below[steps[step], 0]]:
                        step = latest[step]
                    if step >= first and best + detail > 0:
                        choice[step] += 1
                    elif detail:
                        replaying, step, choice[first] = True, first, best_choice[first]
                    else:
                        break
                if first < top and cost != TANGLED:
                    cost += best
                first = top + 1
            if cost == TANGLED:
                scores[number] = TANGLED
                break
            scores[number] += cost * weight[chosen[row]]
            if scores[number] >= give_up_at:
                break
    return scores
