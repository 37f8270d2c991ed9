"""Reading genes, and finding their species tree or network."""

from collections.abc import Callable, Sequence
from typing import Unpack

from deepcoal.api import keywords as groups
from deepcoal.api.arguments import (
    Genes,
    NetworkCriterion,
    Reticulations,
    TreeCriterion,
)
from deepcoal.api.call import Call, public
from deepcoal.api.finishing import finished
from deepcoal.criteria.registry import tree_criterion
from deepcoal.engines import registry
from deepcoal.io.files.output import write_files
from deepcoal.model.genes import GeneSet
from deepcoal.model.notices import Notice
from deepcoal.model.options import Source
from deepcoal.model.result import Result


@public
def read_genes(genes: Genes, **keywords: Unpack[groups.ReadGenes]) -> GeneSet:
    """Read gene trees once, to pass to several functions.

    Args:
        genes: A path, a folder, `"-"` for standard input, tree text, DendroPy trees, or a list of those. They may
            hold alignments or a VCF instead, or one file a concordance table.
        map: Which labels belong to which species: a file, a dict from label to species, or one from species to labels.
        species_pattern: A regular expression whose first group takes the species from each label.
        rooted: Whether the trees' roots count. By default the trees tell.
        outgroup: Read the genes as unrooted, and root the species between these and the rest.
        collapse: Collapse gene branches with less support than this.
        collapse_length: Collapse inner gene branches no longer than this.
        support_field: Which number of a support such as 88.1/95 counts, from 1. By default the last.
        samples: Each file is one locus's posterior or bootstrap sample, and weighs 1.
        burnin: The fraction to drop from the start of each file.
        taxa, exclude: Keep only, or drop, these species or labels.
        drop_long_branches: Prune the tips on a branch far too long for their species and gene.
        partitions: The loci of one alignment: a file in RAxML's form, or with NEXUS character sets.
        alignment: Beside gene trees, a file or a folder of sequences, from which branches get site concordance.
        weighting: Under `quartets`, weigh each quartet by its `support`, its `length` or `both`.
        support_scale: The supports that count as none and as full, such as `(0, 100)`. By default the genes tell.
        paralogs: The genes are families, and only quartets of orthologs count.
        time_limit, monitor: As in `solve`.

    Returns:
        A `GeneSet`. Its `species`, `names`, `rooted` and `notices` say what was read.

    Raises:
        InputError: A file is missing or malformed, or a name is unknown.
        NoTreeError: The time ran out.

    Example:
        >>> genes = deepcoal.read_genes("data/apes.tre", outgroup="Marmoset")
        >>> len(genes), len(genes.species), genes.rooted
        (200, 8, False)
    """
    return Call(keywords).read(genes)


@public
def solve(
    genes: Genes, *, criterion: TreeCriterion = "mdc", full_support: bool = False, **keywords: Unpack[groups.Solve]
) -> Result:
    """Find the best species tree, with what was proved about it and the support of each branch.

    Args:
        genes: A path, a folder, tree text, DendroPy trees, a list of those, or a `GeneSet`.
        criterion: Fewest extra lineages (`mdc`), most shared `quartets`, fewest `duplications`, or fewest
            duplications and losses (`duploss`). If none is named, sites, `weighting` and `paralogs` imply `quartets`.
        map, species_pattern, rooted, outgroup, collapse, collapse_length, support_field, samples, burnin, taxa,
            exclude, drop_long_branches, partitions, alignment, weighting, support_scale, paralogs: How to read the
            genes, as in `read_genes`.
        solver: The engine. By default CBC, or CP-SAT where CBC cannot start.
        formulation: The integer program. By default `compact`, or `split` if the criterion needs it.
        objective: `cost`, or `paper` for the published clique weights.
        cuts: Strengthen the model. `False` keeps it as published.
        space: The candidate clusters: `auto`, `genes` or `all`. By default `auto`, or `genes` without presolve.
        presolve: `False` hands the whole model to the solver.
        times: Use the coalescence times of ultrametric genes, and date the species tree.
        require, forbid: Clades that the tree must, or must not, have.
        constraint: A tree, perhaps partial, that the answer must agree with.
        near, max_rf: A tree, and the most clusters that may be in it or the answer but not both.
        budget: Limits on other criteria, such as `{"mdc": 5700}`.
        tradeoff: A second criterion: list the trees that no other beats under both.
        top, within: List this many best trees, or all within this percentage of the best score.
        margins: For each branch, find how much worse the best tree without it is.
        lengths: `"substitutions"` also estimates each branch's length per site, from the genes' own lengths.
        full_support: Measure quartet support on every gene. Otherwise, under `mdc`, a large input is sampled.
        seed: Seeds every random choice.
        time_limit: Stop after this many seconds, with the best answer so far.
        jobs: The cores to use. By default all.
        monitor: A `Monitor`, to see progress or stop early.

    Returns:
        A `Result`. Check its `proof` and `notices`.

    Raises:
        InputError: A file, name or combination of keywords cannot be used.
        NoTreeError: No tree meets the constraints and budgets, or the time ran out before any was found.

    Example:
        >>> result = deepcoal.solve("data/apes.tre", criterion="quartets", outgroup="Marmoset")
        >>> result.score, result.proof
        (12270, 'global')
    """
    call = Call(keywords, criterion=criterion)
    warn_of_idle_model(call)
    read = call.read_to_place(genes)
    result = registry.solve(read, call.options, call.control)
    return finished(result, call, read, sample=tree_criterion(result.criterion).is_quick and not full_support)


def warn_of_idle_model(call: Call) -> None:
    if call.options.solver == "dp":
        call.warn(("formulation", "objective", "cuts"), "shapes the integer program, which --solver dp does not use.")


@public
def network(
    genes: Genes, k: Reticulations = 1, *, criterion: NetworkCriterion | None = None, **keywords: Unpack[groups.Network]
) -> Result:
    """Search for a species network: hybridization together with deep coalescence.

    Args:
        genes: A path, a folder, tree text, DendroPy trees, a list of those, or a `GeneSet`.
        k: The most reticulations, or `"auto"` to add them while a test finds evidence.
        criterion: `quarnets`, which is solved exactly, `pseudodeviance`, `pseudolikelihood`, `likelihood` or `mdc`.
            By default `mdc`, or `pseudolikelihood` with `k="auto"`, or `quarnets` where those cannot read the genes.
        penalty: Under `quarnets`, what four species pay for a second topology. By default 3, or 1 with sites.
        solver, require, forbid, constraint: Under `quarnets`, as in `solve`. Every displayed tree keeps to them.
        margins: Under `quarnets`, find how much worse the best network without each cycle is.
        map, species_pattern, rooted, outgroup, collapse, collapse_length, support_field, samples, burnin, taxa,
            exclude, drop_long_branches, partitions, alignment, paralogs: How to read the genes, as in `read_genes`.
        alpha: With `k="auto"`, the accepted chance of a false hybrid. By default 0.05.
        bootstrap: Replicates for each reticulation's `support`.
        start, fix_start: Start from this tree or network; keep it, and only add reticulations.
        hybrids: Only these species may descend from a hybrid.
        restarts: Independent searches for each number of reticulations.
        holdout: Under `mdc`, the fraction of loci behind each layer's `held_out` score. 0 skips that.
        checkpoint: A file that saves finished restarts, and from which the same call resumes.
        top: List this many best networks.
        scheduler: The address of a Dask scheduler to run on.
        seed, time_limit, jobs, monitor: As in `solve`.

    Returns:
        A `Result` with `reticulations`, `rich_newick`, and `layers` for each number of reticulations.

    Raises:
        InputError: A file, name or combination of keywords cannot be used.
        NoTreeError: The time ran out before any tree was found.

    Example:
        >>> deepcoal.network("data/hybrid.tre", k=1, outgroup="Out").reticulations[0].hybrid
        ('H',)
    """
    call = Call(keywords, criterion=criterion)
    call.search_networks(k)
    read = call.read_to_place(genes)
    return finished(registry.solve(read, call.options, call.control), call, read)


@public
def run(
    script: Source,
    path: Source | None = None,
    *,
    echo: Callable[[str, Sequence[Notice]], None] | None = None,
    **keywords: Unpack[groups.Limits],
) -> str:
    """Run the commands of a PhyloNet script, with PhyloNet's layout of output.

    Args:
        script: A NEXUS file with a PHYLONET block, or its text.
        path: A file to write the output to, besides any that the script names.
        echo: Called with the output and the notices of each command as it ends. Without it, notices are dropped.
        time_limit, jobs, monitor: As in `solve`.

    Returns:
        The output of all commands.

    Raises:
        InputError: The script is malformed, or has a command that is not offered. Nothing is run then.
        NoTreeError: The time ran out before a command had an answer.

    Example:
        >>> "Total number of extra lineages" in deepcoal.run("data/script.nex")
        True
    """
    call = Call(keywords)
    from deepcoal.phylonet.runner import run_script

    printed = []
    for step in run_script(script, call.control, path):
        call.has_input()
        printed.append(step.text)
        if echo:
            echo(step.text, step.notices)
    if path is not None:
        write_files({path: "".join(printed)})
    if echo and call.control.stopped:
        echo("", [Notice("Stopped early: the last command may be unfinished, and later ones were not run.", "stopped")])
    return "".join(printed)
