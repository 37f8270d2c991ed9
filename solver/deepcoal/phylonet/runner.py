"""Running the bound commands, with results laid out as PhyloNet prints them."""

import math
import os
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from deepcoal.analysis.baselines.methods import baseline, consensus, most_frequent
from deepcoal.analysis.bootstrap import replicate_trees
from deepcoal.analysis.scoring import score_phylogeny
from deepcoal.engines import registry
from deepcoal.io.files.output import check_outputs, write_files
from deepcoal.io.formats.write import tree_newick
from deepcoal.io.phylogeny import Phylogeny, read_phylogeny
from deepcoal.model.clusters import Tree, as_tree, greedy_compatible, singles
from deepcoal.model.errors import InputError
from deepcoal.model.genes import GeneSet
from deepcoal.model.notices import Notice
from deepcoal.model.options import Options, Scoring, Source, Space
from deepcoal.phylonet.calls import Call, bind, in_their_words
from deepcoal.phylonet.networks import EXTRA_LINEAGES, count_networks, infer_network, likelihoods, real
from deepcoal.phylonet.script import read_script
from deepcoal.runtime.control import Control, Stopped

_FOR_WEAK_BRANCHES = "Collapse them in the gene trees, or those of low support with -b."
_GRACE_SECONDS = 0.5  # after a stop, to write the trees that were found


@dataclass(frozen=True)
class Step:
    """What one command prints."""

    text: str
    notices: tuple[Notice, ...]


def run_script(source: Source, control: Control, other_output: Source | None = None) -> Iterator[Step]:
    """Each command's output in turn. Every command and result file is checked before the first runs."""
    try:
        yield from _steps(source, control, other_output)
    except InputError as error:
        error.args = (in_their_words(str(error)),)
        raise


def _steps(source: Source, control: Control, other_output: Source | None) -> Iterator[Step]:
    script = read_script(source)
    calls = []
    for words in script.commands:
        calls.append(bind(words, script, control))
        control.check()
    check_outputs([*dict.fromkeys(call.output for call in calls), other_output], [source])
    yield Step("", tuple(script.notices))
    written: dict[str, str] = {}  # commands that share a result file each add to it
    for call in calls:
        if control.stopped:
            return
        assert call.genes is not None
        yield Step("", _to_print(call.notices))  # before a search that may be long
        before = len(call.notices)
        lines = _RUNNERS[call.name](call, call.genes, control)
        if call.output is not None:
            written[call.output] = written.get(call.output, "") + "\n" + "\n".join(filter(None, lines)) + "\n"
            write_files({call.output: written[call.output]})
            lines = [f"Writing output to {os.path.abspath(call.output)}"]
        yield Step("\n".join(["", call.echo, *lines, ""]), _to_print(call.notices[before:]))


def _to_print(notices: list[Notice]) -> tuple[Notice, ...]:
    """In PhyloNet's words. It has no flag for branches of no length."""
    remedies = (_FOR_WEAK_BRANCHES if one.kind == "weak" else in_their_words(one.remedy) for one in notices)
    return tuple(dict.fromkeys(Notice(in_their_words(one.fact), one.kind, new) for one, new in zip(notices, remedies)))


def _counted(
    tree: Phylogeny, genes: GeneSet, control: Control, call: Call, lengths: Mapping[int, float] | None = None
) -> tuple[str, str]:
    """A tree with each branch's extra lineages after a colon and any of the `lengths`, and their total."""
    notices = [] if lengths is None else call.notices
    scored = score_phylogeny(tree, genes, control, notices, Scoring(times=call.name.endswith("Time")))
    network, totals = scored.network, scored.genes.weight @ scored.extra
    notes = {cluster: f":{real(genes.value(totals[2 * node]))}" for node, cluster in enumerate(network.clusters)}
    notes |= {cluster: f":{real(length)}{notes[cluster]}" for cluster, length in (lengths or {}).items()}
    return tree_newick(network.displayed(), scored.genes.species, notes), real(genes.value(scored.total))


def _options(call: Call) -> Options:
    space: Space = "all" if "x" in call.flags else "genes"
    return Options.of(solver="dp", space=space, within=call.numbers.get("e"), times=call.name.endswith("Time"))


def _infer_tree(call: Call, genes: GeneSet, control: Control) -> list[str]:
    result = registry.solve(genes, _options(call), control.within(60 * call.numbers.get("t", float("inf"))))
    call.notices += [Notice(notice.fact, notice.kind) for notice in result.notices]
    call.notices.append(Notice(f"{call.name}: proof {result.proof}, lower bound {result.lower_bound}."))
    counted, grace = [], Control(control.remaining + _GRACE_SECONDS)
    for solution in result.solutions:
        counted.append(_counted(solution.shape, genes, Control(), call))
        if control.interrupted:
            grace = grace.within(_GRACE_SECONDS) if grace.remaining > _GRACE_SECONDS else grace
        if grace.stopped and len(counted) < len(result.solutions):
            call.notices.append(
                Notice(f"Only {len(counted):,} of {len(result.solutions):,} trees are listed.", "stopped")
            )
            break
    if call.name == "Infer_ST_MDC":
        return [f"{tree}\n {EXTRA_LINEAGES}{total}" for tree, total in counted]
    if "e" in call.flags:
        counted = [(solution.newick, total) for solution, (_, total) in zip(result.solutions, counted)]
    return [f"{tree} {total} extra lineages in total" for tree, total in counted]


def _count_trees(call: Call, genes: GeneSet, control: Control) -> list[str]:
    counted = []
    for tree in call.species:
        lengths = {tree.network.clusters[node]: tree.lengths[node][0] for node, _ in tree.network.edges}
        given = {cluster: length for cluster, length in lengths.items() if not math.isnan(length)}
        counted.append(_counted(tree, genes, control, call, given))
    return [
        f"Species_Tree#{number} = {tree}\n{EXTRA_LINEAGES} {total}" for number, (tree, total) in enumerate(counted, 1)
    ]


def _vote(call: Call, genes: GeneSet, _: Control) -> list[str]:
    winners = most_frequent(genes)
    share = round(100 * int(winners.weight[0]) / int(genes.weight.sum()))
    trees = [
        tree_newick(as_tree(clades := winners.clades(gene), clades[-1]), genes.species) for gene in range(len(winners))
    ]
    return [f"{len(trees)} tree(s) has(have) the frequency of {share}%", *trees]


def _one_tree(call: Call, genes: GeneSet, control: Control) -> Tree:
    """A species-tree command's answer, without lengths."""
    if call.name == "Infer_ST_MC":
        return consensus(genes, call.numbers.get("p", 0) / 100)
    if call.name in ("Infer_ST_GLASS", "Infer_ST_DV"):
        newick = baseline(genes, "glass" if call.name.endswith("GLASS") else "vote").newick
    else:
        newick = registry.solve(genes, _options(call).changed(within=None), control).newick
    return read_phylogeny(newick, []).tree(genes.species)


def _summary_tree(call: Call, genes: GeneSet, control: Control) -> list[str]:
    return [tree_newick(_one_tree(call, genes, control), genes.species)]


def _bootstrap(call: Call, genes: GeneSet, control: Control) -> list[str]:
    """The clusters in at least the share -s of the replicates, with that share where the length would be."""
    assert call.inner is not None
    replicates = int(call.numbers["number"])
    if call.inner.name in ("Infer_ST_MDC", "Infer_ST_MDC_UR"):
        trees = replicate_trees(genes, _options(call.inner), replicates, control)
    else:
        random, trees = np.random.default_rng(0), []
        while len(trees) < replicates and not control.stopped:
            trees.append(_one_tree(call.inner, genes.take(random.integers(len(genes), size=len(genes))), control))
    if not trees:
        raise Stopped
    if len(trees) < replicates:
        call.notices.append(Notice(f"Only {len(trees):,} of {replicates:,} replicates were solved.", "stopped"))
    shares = {cluster: times / len(trees) for cluster, times in Counter(c for tree in trees for c in tree).items()}
    frequent = sorted((c for c in shares if shares[c] >= call.numbers.get("s", 0.5)), key=lambda c: (-shares[c], c))
    tree = as_tree(greedy_compatible(frequent, len(genes.species) - 1), genes.everyone)
    notes = {
        cluster: f":{real(shares.get(cluster, 1))}" for cluster in (*tree - {genes.everyone}, *singles(genes.everyone))
    }
    return [tree_newick(tree, genes.species, notes)]


_RUNNERS: dict[str, Callable[[Call, GeneSet, Control], list[str]]] = {
    "Infer_ST_MDC": _infer_tree,
    "Infer_ST_MDC_UR": _infer_tree,
    "Infer_ST_MDC_Time": _infer_tree,
    "DeepCoalCount_tree": _count_trees,
    "DeepCoalCount_network": count_networks,
    "InferNetwork_MP": infer_network,
    "InferNetwork_MPL": infer_network,
    "InferNetwork_ML": infer_network,
    "CalGTProb": likelihoods,
    "Infer_ST_DV": _vote,
    "Infer_ST_MC": _summary_tree,
    "Infer_ST_GLASS": _summary_tree,
    "Infer_ST_Bootstrap": _bootstrap,
}
