"""Simpler methods, to set beside the exact ones."""

import os
from typing import Literal, Unpack

from deepcoal.analysis.baselines import methods as baselines
from deepcoal.api import keywords as groups
from deepcoal.api.arguments import (
    Genes,
)
from deepcoal.api.call import Call, public
from deepcoal.io.formats.matrices import is_matrix
from deepcoal.model.errors import InputError
from deepcoal.model.notices import Notice


class BaselineTree(str):
    """Newick text that also has the `method` behind it, its `notices`, and the papers to `cite`."""

    method: str
    notices: tuple[Notice, ...]
    cite: tuple[str, ...]


@public
def baseline(
    genes: Genes,
    method: Literal["greedy", "majority", "vote", "glass", "mrp"] = "greedy",
    *,
    trim: float = 0.0,
    matrices: bool = False,
    **keywords: Unpack[groups.OnGenes],
) -> BaselineTree:
    """Estimate the species tree by a simpler method, to set beside the exact ones.

    Args:
        genes: A path, a folder, tree text, DendroPy trees, a list of those, or a `GeneSet`.
        method: `greedy` or `majority` consensus, the democratic `vote`, `glass`, or matrix representation with
            parsimony (`mrp`).
        trim: For `glass`, drop this share of each species pair's smallest distances.
        matrices: For `glass`, the files hold PHYLIP distance matrices and not trees.
        map, species_pattern, rooted, outgroup, collapse, collapse_length, support_field, samples, burnin, taxa,
            exclude, drop_long_branches, partitions, alignment: How to read the genes, as in `read_genes`.
        time_limit, jobs, monitor: As in `solve`.

    Returns:
        Newick text, with `notices` and `cite` as attributes.

    Raises:
        InputError: A file cannot be read, or the genes do not suit the method.
        NoTreeError: The time ran out.

    Example:
        >>> deepcoal.baseline("((a,b),c); ((a,b),c); (a,(b,c));", "majority")
        '((a,b),c);'
    """
    call = Call(keywords)
    if matrices and method != "glass":
        raise InputError("Only --method glass works from distance matrices.")
    sources = genes if isinstance(genes, list | tuple) else [genes]
    files = [one for one in sources if isinstance(one, str | os.PathLike)]
    are_files = 0 < len(files) == len(sources)
    if matrices and not are_files:
        raise InputError("Distance matrices are given as files or as text.")
    if are_files and method == "glass" and (matrices or is_matrix(files[0])):
        unread = ("rooted", "outgroup", "collapse", "collapse_length", "support_field", "samples", "burnin")
        call.warn(unread, "is for trees, and has no effect on distance matrices.")
        found = baselines.glass_from_matrices(files, call.reading(), trim, call.control)
    else:
        found = baselines.baseline(call.read(genes), method, trim, call.control)
    tree = BaselineTree(found.newick)
    tree.method, tree.notices, tree.cite = found.method, (*call.notices, *found.notices), baselines.METHODS[method]
    return tree
