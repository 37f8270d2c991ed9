"""The integer program as a PuLP problem. It has a module of its own, since importing PuLP takes time."""

from typing import Unpack

from deepcoal.analysis.programs.kinds import kind_for
from deepcoal.analysis.programs.networks import NetworkProgram
from deepcoal.analysis.programs.pulpmodels import PulpModel, PulpNetwork
from deepcoal.api import keywords as groups
from deepcoal.api.arguments import Clades, Genes, TreeCriterion
from deepcoal.api.call import Call, public
from deepcoal.api.finishing import finished
from deepcoal.model.errors import InputError
from deepcoal.model.result import Result
from deepcoal.runtime.control import Control


@public
def to_pulp(
    genes: Genes,
    *,
    criterion: TreeCriterion = "mdc",
    k: int | None = None,
    clades: Clades = (),
    **keywords: Unpack[groups.Program],
) -> PulpModel | PulpNetwork:
    """Make the integer program a PuLP problem, to add constraints or an objective of your own. It is never presolved.

    Args:
        genes: A path, a folder, tree text, DendroPy trees, a list of those, or a `GeneSet`.
        criterion: The objective that the problem starts with, and by which the candidates are chosen.
        space: The candidate clades. `auto` is all of them up to 8 species, and beyond that those of `solve` with the
            best tree's neighbours. `genes` is the gene trees' clades, and `all` every one, up to 13 species.
        clades: Further candidates, such as `["A,B", ["C", "D"]]`. Each comes with the best tree that has it.
        map, species_pattern, rooted, outgroup, collapse, collapse_length, support_field, samples, burnin, taxa,
            exclude, drop_long_branches, partitions, alignment, weighting, support_scale, paralogs: How to read the
            genes, as in `read_genes`.
        k, penalty, start, fix_start, hybrids: Under `quarnets`, as in `network`.
        require, forbid, constraint, time_limit, jobs, monitor: As in `solve`.

    Returns:
        A `PulpModel`, with `.problem`, `.clade("A", "B")`, `.cost(criterion)` and `.result()`. Under `quarnets`
        it is a `PulpNetwork`, which also has `.hybrids_above("A")`.

    Raises:
        InputError: A file or name cannot be used, or the model would be too large.
        NoTreeError: The constraints clash, or the time ran out before the model was complete.

    Example:
        >>> import pulp
        >>> model = deepcoal.to_pulp("data/five.tre")
        >>> model.problem += model.clade("a", "b") + model.clade("c", "e") == 0
        >>> _ = model.problem.solve(pulp.PULP_CBC_CMD(msg=False))
        >>> model.result().score, model.result().proof
        (7, 'global')
    """
    call = Call(keywords, criterion=criterion)
    call.choose_program(k)
    read = call.read_to_place(genes)

    def finish(result: Result) -> Result:
        call.control = Control(jobs=call.control.jobs)  # the time limit was for making the model
        return finished(result, call, read)

    if kind_for(call.options.criterion) is NetworkProgram:
        if clades:
            raise InputError("`clades` is for trees. To make a network's clades candidates, give it as `start`.")
        return PulpNetwork(read, call.options, call.control, finish)
    return PulpModel(read, call.options, [clades] if isinstance(clades, str) else clades, call.control, finish)
