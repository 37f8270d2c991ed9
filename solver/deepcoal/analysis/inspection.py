"""What was read from the gene trees, and anything about it that looks wrong."""

import math
from typing import Any

import numpy as np

from deepcoal.analysis.landscape import count_edges
from deepcoal.analysis.screen.suspects import Screening
from deepcoal.counts.table import species_of_rows
from deepcoal.criteria.registry import criterion_for
from deepcoal.io.formats.factors import factors_csv
from deepcoal.model.clusters import by_size
from deepcoal.model.errors import InputError, count, some
from deepcoal.model.genes import GeneSet
from deepcoal.model.notices import Notice
from deepcoal.model.options import Options
from deepcoal.runtime.control import Control
from deepcoal.sources.registry import source_of

_RARE = 0.1  # occupancy
_MOST_ROWS = 10_000_000  # of a concordance table


def inspect(genes: GeneSet, control: Control, screening: Screening) -> dict[str, Any]:
    """The content of `inspect --json`."""
    source, forest, held = source_of(genes), genes.forest, genes.alleles > 0
    occupancy = source.occupancy()
    wide = genes.polytomies
    branches = forest.inner
    supports = forest.support[branches & np.isfinite(forest.support)]
    clusters = by_size(criterion_for(genes, Options(), control).gene_clusters() if source.has_gene_trees else ())
    edges, exact = count_edges(clusters, len(genes.species), control)
    notices = list(genes.notices)
    if rare := [name for name, times in zip(genes.species, occupancy) if times < _RARE * len(genes)]:
        notices.append(Notice(f"In under {_RARE:.0%} of the genes: {some(rare)}. A misspelt label looks like this."))
    if len(small := np.flatnonzero(forest.per_tree(forest.label >= 0) < 4 - genes.rooted)):
        notices.append(
            Notice(
                f"Too small to favour any tree: {count(len(small), 'gene')} "
                f"({some(genes.names[gene] for gene in small)})."
            )
        )
    if genes.rooted and (open_roots := int((forest.degree[forest.roots] > 2).sum())):
        notices.append(
            Notice(
                f"Read as rooted, yet with three or more children at the root: {count(open_roots, 'gene')}. "
                "Are they unrooted?"
            )
        )
    if negative := int((forest.per_tree(forest.length < 0) > 0).sum()):
        notices.append(Notice(f"With a negative branch length: {count(negative, 'gene')}."))
    if len(genes.species) > 4 and len(genes) > 4 and held.mean() < _RARE:
        notices.append(
            Notice("Most species are in very few genes. If labels name gene copies, use --map or --species-pattern.")
        )
    return {
        **(genes.data.record(genes.species_by_label) if genes.data else {}),
        **source.details,
        "genes": len(genes),
        "loci": source.loci,
        "species": len(genes.species),
        "alleles": len(genes.labels),
        "most_alleles_in_a_gene": int(genes.alleles.max(initial=0)),
        "total_weight": genes.value(genes.weight.sum()),
        "rooted": genes.rooted,
        "complete_genes": int(held.all(axis=1).sum()),
        "occupancy": dict(zip(genes.species, occupancy.tolist())),
        "polytomies": {
            "nodes": int(wide.sum()),
            "genes": int((forest.per_tree(wide) > 0).sum()),
            "widest": int(forest.degree[wide].max(initial=0)),
        },
        "supports": {"branches": int(branches.sum()), "with_support": len(supports)}
        | dict(
            zip(
                ("least", "median", "most"),
                np.percentile(supports, (0, 50, 100)).tolist() if len(supports) else (),
            )
        ),
        "topologies": len(genes.merged) if source.has_gene_trees else 0,
        "clusters": len(clusters),
        "compatibility_graph": {"vertices": len(clusters), "edges": edges, "edges_exact": exact},
        "gene_names": list(genes.names),
        "suspects": [dict(vars(one)) for one in screening.suspects],
        "screened": list(screening.checked),
        "notices": [*notices, *screening.notices],
    }


def concordance_table(genes: GeneSet, control: Control) -> str:
    """A row for each four species that some gene resolves. `ngenes` is the weight of those genes."""
    n = len(genes.species)
    if not 0 < math.comb(n, 4) <= _MOST_ROWS:
        raise InputError(f"--table has a row for each four species, so it takes 4 to 126, not {n:,}. Use --taxa.")
    source = source_of(genes)
    if not source.is_multinomial:
        raise InputError(f"--table writes shares of genes, and the weights of {source.evidence} are none. Drop it.")
    counts = source.counts(control) * source.typical_weight
    held = counts.any(axis=1)
    # Turned round to d, c, b, a, the columns keep their meaning.
    names, counts = np.array(genes.species, dtype=object)[species_of_rows(n)[held, ::-1]], counts[held]
    totals = counts.sum(axis=1, keepdims=True)
    rows = zip(names.tolist(), np.hstack((counts / totals, totals)).tolist())
    return factors_csv([*four, *(f"{number:.7g}" for number in numbers)] for four, numbers in rows)
