"""The commands around an analysis: look at the input, run baselines, compare trees, simulate."""

import os
from typing import Annotated

import typer

from deepcoal import api
from deepcoal.api import InputError, Source
from deepcoal.cli import flags
from deepcoal.cli.app import AROUND, command
from deepcoal.cli.flags import INPUT, METHOD, OUTPUT, Genes, option
from deepcoal.cli.session import Session


@command(
    AROUND,
    flags.READING + flags.PARALOGS + flags.JSON + flags.LIMITS,
    "inspect genes.tre --map species.map",
    first="map species_pattern table drop_long_branches",
)
def inspect(
    session: Session,
    genes: Genes,
    table: Annotated[
        str | None, option(OUTPUT, "FILE", "Write the quartet concordance factors here, as CSV for SNaQ.", "--table")
    ] = None,
    tree: Annotated[
        str | None, option(INPUT, "TREE", "Also find the loci that disagree with this species tree.", "--tree")
    ] = None,
    loci: Annotated[str | None, option(OUTPUT, "FILE", "Write the table of loci here, as TSV.", "--loci")] = None,
) -> None:
    """Show what was read from the gene trees, and anything suspicious."""
    from deepcoal.api.printouts import of_inspection

    session.check_files([*genes, tree], [table, loci])
    content = api.inspect(genes, **session.keywords(table=table, tree=tree, loci=loci))
    session.show(content, of_inspection(content))


@command(
    AROUND, flags.READING + flags.JSON + flags.LIMITS, "baseline genes.tre --method greedy", first="method outgroup map"
)
def baseline(
    session: Session,
    genes: Genes,
    method: Annotated[
        str, option(METHOD, "NAME", "greedy or majority consensus, the democratic vote, glass, or mrp.")
    ] = "greedy",
    trim: Annotated[
        float, option(METHOD, "FRACTION", "For glass: drop this share of each species pair's smallest distances.")
    ] = 0.0,
    matrices: Annotated[
        bool, option(METHOD, None, "For glass: the files hold PHYLIP distance matrices, not trees.", "--matrices")
    ] = False,
) -> None:
    """Estimate the species tree by a simpler method, for comparison."""
    from deepcoal.api.printouts import of_baseline

    session.check_files(genes)
    tree = api.baseline(genes, **session.keywords(method=method, trim=trim, matrices=matrices))
    session.show({"method": tree.method, "newick": tree, "cite": tree.cite, "notices": tree.notices}, of_baseline(tree))


@command(
    AROUND, ("unrooted", *flags.JSON, *flags.TIME), "compare true.tre estimated.tre", first="unrooted outgroup json"
)
def compare(
    session: Session,
    first: Annotated[str, typer.Argument(metavar="A", help="The reference tree or network.")],
    second: Annotated[str, typer.Argument(metavar="B", help="The one to compare with it.")],
    outgroup: Annotated[str | None, option(INPUT, "A,B", "Root both on these species first.")] = None,
) -> None:
    """Tell whether two species trees or networks are the same, and how far apart."""
    from deepcoal.api.printouts import of_comparison

    session.check_files([first, second, outgroup])
    content = api.compare(first, second, **session.keywords(outgroup=outgroup or ()))
    session.show(content, of_comparison(content))


@command(AROUND, flags.SEED + flags.TIME, "simulate --species 8 --genes 200 -o genes.tre", first="tree genes output")
def simulate(
    session: Session,
    tree: Annotated[
        str | None,
        option(METHOD, "TREE", "A species tree or network, with lengths in coalescent units.", "--tree", "--network"),
    ] = None,
    species: Annotated[int | None, option(METHOD, "N", "Or a Yule tree on this many species. Default: 8.")] = None,
    height: Annotated[float | None, option(METHOD, "UNITS", "The Yule tree's height. Default: 5.")] = None,
    genes: Annotated[int, option(METHOD, "N", "Gene trees to simulate.")] = 100,
    alleles: Annotated[int, option(METHOD, "N", "Alleles sampled in each species.")] = 1,
    missing: Annotated[float, option(METHOD, "FRACTION", "The chance that a gene lacks a species.")] = 0.0,
    outgroup: Annotated[str | None, option(METHOD, "A,B", "Root --tree on these species first.")] = None,
) -> None:
    """Simulate gene trees under the multispecies coalescent.

    With -o genes.tre, the true species tree goes to genes.truth.tre, and the map of alleles to genes.truth.map.
    """
    from deepcoal.api.printouts import of_species_map

    if tree is not None and (species, height) != (None, None):
        raise InputError("--species and --height describe a Yule tree, so they do not go with --tree.")
    stem = os.path.splitext(session.output)[0] if session.output and not session.output.startswith("/dev/") else None
    truth, species_map = stem and f"{stem}.truth.tre", f"{stem}.truth.map" if stem and alleles > 1 else None
    session.check_files([tree, outgroup], [truth, species_map])
    yule = {name: value for name, value in (("species", species), ("height", height)) if value is not None}
    made = api.simulate(
        tree, **session.keywords(**yule, genes=genes, alleles=alleles, missing=missing, outgroup=outgroup or ())
    )
    files: dict[Source, str | bytes] = {truth: f"{made.truth}\n"} if truth else {}
    if species_map:
        files[species_map] = of_species_map(made.species_map).answer
    session.write("".join(f"{gene}\n" for gene in made.genes), files)
    session.notify(made.notices)
    session.say(f"Wrote {', '.join(map(str, (session.output, *files)))}" if truth else f"The truth: {made.truth}")
