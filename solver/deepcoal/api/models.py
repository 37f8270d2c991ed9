"""The integer program itself: out to a file or to PuLP, back from another solver, and engine against engine."""

from collections.abc import Sequence
from typing import Unpack, cast

from deepcoal.analysis.programs.files import Exported, ModelFile, export_model, is_mps
from deepcoal.api import keywords as groups
from deepcoal.api.arguments import Formulation, Genes, Phylogeny, Solver, TreeCriterion
from deepcoal.api.call import Call, public
from deepcoal.api.finishing import finished
from deepcoal.api.monitor import Monitor
from deepcoal.api.records import Check
from deepcoal.io.files.output import write_files
from deepcoal.model.errors import InputError
from deepcoal.model.options import Source
from deepcoal.model.result import Result


@public
def export(
    genes: Genes,
    path: Source | None,
    *,
    criterion: TreeCriterion = "mdc",
    k: int | None = None,
    cuts: bool = False,
    **keywords: Unpack[groups.Export],
) -> Exported:
    """Write the whole integer program, with a header that names each variable's cluster.

    Args:
        genes: A path, a folder, tree text, DendroPy trees, a list of those, or a `GeneSet`.
        path: An .lp or .mps file. With `None`, the LP text is only returned.
        map, species_pattern, rooted, outgroup, collapse, collapse_length, support_field, samples, burnin, taxa,
            exclude, drop_long_branches, partitions, alignment, weighting, support_scale, paralogs: How to read the
            genes, as in `read_genes`.
        k, penalty, start, fix_start, hybrids: Under `quarnets`, as in `network`.
        cuts: Strengthen the model. By default it is as published.
        criterion, formulation, objective, space, times, require, forbid, constraint, near, max_rf, budget,
            time_limit, jobs, monitor: As in `solve`.

    Returns:
        The model's `text`, its numbers of `clusters`, `rows` and `nonzeros`, and `notices`.

    Raises:
        InputError: A file cannot be read or written, or the keywords do not go together.
        NoTreeError: The constraints clash, or the time ran out. Nothing is written then.

    Example:
        >>> deepcoal.export("data/five.tre", "model.lp").clusters
        8
    """
    call = Call(keywords, criterion=criterion, cuts=cuts)
    call.choose_program(k)
    as_mps = is_mps(path)
    model = export_model(call.read_to_place(genes, [path]), call.options, call.control, as_mps)
    if path is not None:
        write_files({path: model.text})
    return model


@public
def solve_model(
    model: Source, *, criterion: TreeCriterion | None = None, **keywords: Unpack[groups.SolveModel]
) -> Result:
    """Solve an exported model, with any rows that were added to it.

    Args:
        model: The .lp or .mps file.
        criterion: The file's header gives it. Another one is refused.
        solver, top, within, seed, time_limit, jobs, monitor: As in `solve`.

    Returns:
        A `Result`. The file has no genes, so its branches have no quartet support.

    Raises:
        InputError: The file is not an exported model, or the solver cannot read models.
        NoTreeError: The rows clash, or the time ran out before any tree was found.

    Example:
        >>> _ = deepcoal.export("data/five.tre", "model.lp", space="all")
        >>> deepcoal.solve_model("model.lp").score
        6
    """
    call = Call(keywords, criterion=criterion)
    opened = _opened(model, criterion, call)
    call.has_input()
    return finished(opened.solve(call.options, call.control), call)


@public
def decode(
    model: Source, solution: Source, *, criterion: TreeCriterion | None = None, monitor: Monitor | None = None
) -> Result:
    """Turn another solver's solution of an exported model into a tree.

    Args:
        model: The .lp or .mps file, as it was solved.
        solution: A solution file of CBC, GLPK, HiGHS or Gurobi, or its text.
        criterion: The file's header gives it. Another one is refused.
        monitor: As in `solve`.

    Returns:
        A `Result`. The tree is checked against the model, but nothing is proved.

    Raises:
        InputError: A file cannot be read, or the solution is not a tree of this model.

    Example:
        >>> _ = deepcoal.export("((a,b),c);", "model.lp")
        >>> _ = Path("model.sol").write_text("x0 1\\none 1\\n")
        >>> deepcoal.decode("model.lp", "model.sol").newick
        '((a,b),c);'
    """
    call = Call({}, criterion=criterion, monitor=monitor)
    return finished(_opened(model, criterion, call).decode(solution), call)


def _opened(model: Source, criterion: str | None, call: Call) -> ModelFile:
    opened = ModelFile(model, call.control.check)
    if criterion not in (None, own := opened.legend.criterion):
        raise InputError(
            f"{opened.name}: this model was exported under --criterion {own}, not {criterion}. "
            "Drop the flag, or export it again."
        )
    return opened


@public
def check(
    genes: Genes,
    *,
    criterion: TreeCriterion = "mdc",
    k: int | None = None,
    solver: Solver | Sequence[Solver] = (),
    formulation: Formulation | Sequence[Formulation] = (),
    network: Phylogeny | None = None,
    **keywords: Unpack[groups.Check],
) -> Check:
    """Solve with independent engines, none of them presolved, and see whether they agree.

    Args:
        genes: A path, a folder, tree text, DendroPy trees, a list of those, or a `GeneSet`.
        solver, formulation: Run only these beside `dp`. By default all that are installed and within reach.
        k, penalty, start, fix_start, hybrids: Under `quarnets`, as in `network`.
        network: Compare the two network scorers on this network.
        map, species_pattern, rooted, outgroup, collapse, collapse_length, support_field, samples, burnin, taxa,
            exclude, drop_long_branches, partitions, alignment, weighting, support_scale, paralogs: How to read the
            genes, as in `read_genes`.
        time_limit: Seconds for each engine. By default 60.
        criterion, space, times, require, forbid, constraint, near, max_rf, budget, seed, jobs, monitor: As in `solve`.

    Returns:
        What `check --json` writes.

    Raises:
        InputError: A file, name or combination of keywords cannot be used.
        NoTreeError: No tree meets the constraints.

    Example:
        >>> deepcoal.check("data/five.tre", solver="cbc", formulation="split")["agree"]
        True
    """
    call = Call(keywords, criterion=criterion)
    from deepcoal.analysis.programs import crosscheck

    call.choose_program(k)
    call.control.deadline = float("inf")  # the time limit is for each engine
    read, source = call.read_to_place(genes), cast(Source | None, network)
    content = crosscheck.check(read, call.options, call.control, _listed(solver), _listed(formulation), source)
    return cast(Check, content)


def _listed(names: str | Sequence[str] | None) -> Sequence[str]:
    return [names] if isinstance(names, str) else names or ()
