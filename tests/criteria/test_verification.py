"""Every answer is scored again by other code: a fault planted in what the search reads never reaches the user."""

import numpy as np
import pytest

import deepcoal
from deepcoal.counts import bits, boxes, table, weighed
from deepcoal.criteria import registry
from deepcoal.criteria.quarnets import network as quarnets
from deepcoal.criteria.quartets import pricing
from deepcoal.model.errors import DisagreementError
from deepcoal.sources import passes, plain
from deepcoal.sources.registry import source_of

GENES = "".join(
    f"(((a:0.1,b:0.1){70 + at}:0.1,c:0.1)90:0.1,(d:0.1,(e:0.1,f:0.1)80:0.1)60:0.1,g:0.1);"
    f"(((a:0.1,c:0.1)20:0.1,b:0.1)90:0.1,(e:0.2,(d:0.1,f:0.1){at}:0.1)9:0.1,g:0.1);"
    for at in range(4)
)
FAMILIES = "((((a,b),c),((a,b),c)),((d,(e,f)),g)); (((a,c),b),((d,((e,f),(e,f))),g)); (((a,b),c),((d,(e,f)),g));"
TABLE = "t1,t2,t3,t4,CF12_34,CF13_24,CF14_23,ngenes\n" + "".join(
    f"{','.join(four)},0.6,0.3,0.1,100\n" for four in ("abcd", "abce", "abde", "acde", "bcde")
)
SOURCES = {
    "plain": (GENES, {}),
    "weighted": (GENES, {"weighting": "both"}),
    "families": (FAMILIES, {"paralogs": True}),
    "table": (TABLE, {}),
}


def plant(monkeypatch, owner, name, fault):
    sound = getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *given, **more: fault(sound(*given, **more), *given))


def larger(values, *_):
    return values + np.maximum(values // 100, 1).astype(values.dtype)


def solve(source, **more):
    genes, keywords = SOURCES[source]
    return deepcoal.solve(genes, criterion="quartets", solver="dp", **keywords, **more)


@pytest.mark.parametrize("solver", ["dp", "cbc"])
@pytest.mark.parametrize("criterion", registry.tree_criteria())
def test_a_fault_in_any_criterions_costs(criterion, solver, monkeypatch):
    kind = registry.tree_criterion(criterion)
    plant(monkeypatch, kind, "split_costs" if kind.on_splits else "cluster_costs", larger)
    if "cost" in vars(kind):
        plant(monkeypatch, kind, "cost", lambda cost, *_: 10 * cost + 99)
    with pytest.raises(DisagreementError):
        deepcoal.solve("((((a,b),c),d),e); ((a,b),((c,e),d));", criterion=criterion, solver=solver, space="all")


@pytest.mark.parametrize("most_tabled", [0, 112])
@pytest.mark.parametrize("source", SOURCES)
def test_a_fault_that_only_later_trees_of_a_list_meet(source, most_tabled, monkeypatch):
    """Splits that the best tree lacks cost a little more."""
    monkeypatch.setattr(passes, "MOST_TABLED", most_tabled)
    best = solve(source)
    species = deepcoal.read_genes(SOURCES[source][0]).species
    sides = {sum(1 << species.index(name) for name in branch.cluster) for branch in best.branches}
    sides |= {side ^ 2 ** len(species) - 1 for side in sides}

    unit = source_of(deepcoal.read_genes(SOURCES[source][0], **SOURCES[source][1])).table_plan().unit

    def dearer(costs, _pricing, clusters, halves, _):
        is_new = [1 < one.bit_count() < len(species) - 1 and one not in sides for one in clusters]
        return costs + np.array(is_new)[halves].any(axis=1) * max(1, unit // 100)

    for kind in (plain._WholeCounts, passes.PassPricing, pricing.TablePricing):
        plant(monkeypatch, kind, "costs", dearer)
    assert solve(source).score == best.score
    with pytest.raises(DisagreementError):
        solve(source, top=3)


@pytest.mark.parametrize("source", ["weighted", "families"])
def test_a_fault_in_the_pass_through_the_genes_where_there_is_no_table(source, monkeypatch):
    monkeypatch.setattr(passes, "MOST_TABLED", 0)
    plant(monkeypatch, weighed.Weighed, "sums", lambda sums, *_: 2 * sums)
    with pytest.raises(DisagreementError):
        solve(source)


@pytest.mark.parametrize("source", SOURCES)
def test_a_fault_in_the_table(source, monkeypatch):
    for kind in (bits.BitTable, table.WeighedTable, table.RowsTable):
        plant(monkeypatch, kind, "build", larger)
    if source != "plain":  # whose trees are priced on the genes
        with pytest.raises(DisagreementError):
            solve(source)
    if source != "weighted":
        with pytest.raises(DisagreementError):
            deepcoal.network(SOURCES[source][0], 1, criterion="quarnets", solver="dp", **SOURCES[source][1])


@pytest.mark.parametrize(
    ("owner", "name", "fault"),
    [
        (quarnets, "misfits", lambda both, *_: (both[0], both[1] // 2)),
        (quarnets.Quarnets, "ring", lambda costs, *_: costs // 2 - 1),
        (boxes.PrefixSums, "over", lambda sums, *_: sums // 2 - 4),
    ],
)
def test_a_fault_in_the_costs_of_networks(owner, name, fault, monkeypatch):
    plant(monkeypatch, owner, name, fault)
    with pytest.raises(DisagreementError):
        deepcoal.network(TABLE, 1, solver="dp")
