"""Looking at the input, and at how two trees differ."""

from dataclasses import replace
from typing import Unpack, cast

from deepcoal.analysis import compare as comparing
from deepcoal.analysis import inspection
from deepcoal.analysis.screen.suspects import screen
from deepcoal.analysis.screen.words import loci_table
from deepcoal.api import keywords as groups
from deepcoal.api.arguments import (
    Genes,
    Phylogeny,
)
from deepcoal.api.call import Call, public
from deepcoal.api.records import Comparison, Inspection
from deepcoal.io.files.output import write_files
from deepcoal.io.names import split_names
from deepcoal.io.phylogeny import read_phylogeny
from deepcoal.model.errors import InputError
from deepcoal.model.options import Names, Source
from deepcoal.search.placing import scorable


@public
def inspect(
    genes: Genes,
    *,
    table: Source | None = None,
    tree: Phylogeny | None = None,
    loci: Source | None = None,
    **keywords: Unpack[groups.Inspect],
) -> Inspection:
    """Show what was read from the gene trees, and anything suspicious.

    Args:
        genes: A path, a folder, tree text, DendroPy trees, a list of those, or a `GeneSet`.
        table: A file for the genes' quartet concordance factors, as the CSV that SNaQ reads.
        tree: A species tree, to find the loci that disagree with it far more than their size explains.
        loci: A file for the table of loci, as TSV. With `tree`, the most discordant come first.
        map, species_pattern, rooted, outgroup, collapse, collapse_length, support_field, samples, burnin, taxa,
            exclude, drop_long_branches, partitions, alignment, paralogs: How to read the genes, as in `read_genes`.
        time_limit, jobs, monitor: As in `solve`.

    Returns:
        What `inspect --json` writes.

    Raises:
        InputError: A file is missing or malformed, or a name is unknown.
        NoTreeError: The time ran out.

    Example:
        >>> deepcoal.inspect("data/five.tre")["occupancy"]
        {'a': 3, 'b': 3, 'c': 3, 'd': 3, 'e': 3}
    """
    call = Call(keywords)
    read = call.read(genes, [table, loci], tree)
    if read.data and (tree is not None or loci is not None):
        flag = "--loci" if tree is None else "--tree"
        raise InputError(f"{read.origin} is {read.data.noun}, and {flag} is for gene trees. Drop the flag.")
    phylogeny = None if tree is None else read_phylogeny(tree, call.notices)
    if phylogeny:
        phylogeny.fit(scorable(phylogeny, read, call.options), call.notices)  # refuses a tree of other species
    screening = screen(read, call.control, phylogeny)
    content = inspection.inspect(replace(read, notices=(*call.notices, *read.notices)), call.control, screening)
    files: dict[Source, str | bytes] = {} if loci is None else {loci: loci_table(screening.loci)}
    if table is not None:
        files[table] = inspection.concordance_table(read, call.control)
    write_files(files)
    return cast(Inspection, content)


@public
def compare(
    reference: Phylogeny,
    other: Phylogeny,
    *,
    rooted: bool = True,
    outgroup: Names = (),
    **keywords: Unpack[groups.Watching],
) -> Comparison:
    """Tell whether two species trees or networks are the same, and how far apart, on the species that both have.

    Args:
        reference, other: Each a path, Newick text, a DendroPy `Tree` or a `Result`.
        rooted: `False` compares bipartitions, so that the roots do not count.
        outgroup: Root both on these species first.
        time_limit, monitor: As in `solve`.

    Returns:
        What `compare --json` writes.

    Raises:
        InputError: A file cannot be read, the two share under three species, or the outgroup cannot root one.
        NoTreeError: The time ran out.

    Example:
        >>> deepcoal.compare("(((a,b),c),d);", "(((a,c),b),d);")["rf"]
        2
    """
    call = Call(keywords)
    first, second = (read_phylogeny(one, call.notices) for one in (reference, other))
    call.has_input()
    names = split_names(outgroup, first.species)
    return cast(Comparison, comparing.compare(first, second, rooted, call.notices, call.control, names))
