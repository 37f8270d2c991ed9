"""What a search for networks says of its input, of the number of hybrids, and of its bootstrap."""

from deepcoal.model.clusters import distinct
from deepcoal.model.errors import count
from deepcoal.model.genes import GeneSet
from deepcoal.model.notices import Notice
from deepcoal.model.options import NetworkOptions
from deepcoal.sources.registry import source_of

FEWEST_LOCI = 10  # to hold any out, or for a test or a bootstrap to mean much


def about_request(genes: GeneSet, wanted: NetworkOptions) -> list[Notice]:
    """Warnings of what was asked for and can show nothing."""
    notices = []
    if wanted.hybrids and not wanted.reticulations:
        notices.append(Notice("--hybrids has no effect with -k 0.", "warning"))
    source = source_of(genes)
    loci = len(distinct(genes.locus[genes.weight > 0])) if source.has_gene_trees else source.loci
    if (wanted.auto or wanted.bootstrap) and loci < FEWEST_LOCI:
        fact = f"the test and the bootstrap rest on {count(loci, 'locus', 'loci')}, too few to show anything."
        notices.append(Notice(fact, "warning", "A tree counts once, whatever its weight: give each locus its own."))
    return notices


def about_root(genes: GeneSet, criterion: str, sees_root: bool) -> list[Notice]:
    if genes.outgroup or (sees_root and genes.rooted):
        return []
    if sees_root:
        fact = "unrooted genes each take their best rooting, and say little about the root."
        return [Notice(fact, "warning", "Fix it with --outgroup.")]
    fact = f"--criterion {criterion} reads no gene's root, so the root could be on any branch that is below no hybrid."
    return [Notice(fact, remedy="Set it with --outgroup.")]


def auto_reached_limit(most: int) -> Notice:
    fact = f"-k auto stopped at {most} hybrids, though the genes may call for more."
    return Notice(fact, "skipped", "So many more often mean that the model is wrong. -k N goes further.")


def no_gain_was_found(k: int) -> Notice:
    return Notice(f"Stopped at k = {k}: no network found with {count(k, 'reticulation')} improves the score.")


def no_gain_is_possible(hybrids: int) -> Notice:
    return Notice(f"Stopped at k = {hybrids}: no further hybrid improves the score.")


def further_edge_is_empty(hybrids: int) -> Notice:
    return Notice(f"Stopped at k = {hybrids}: in the best network with a further hybrid, one edge's share fits to 0.")


def edge_is_empty() -> Notice:
    fact = "one edge of this network has a share that fits to 0, so it is no hybrid."
    return Notice(fact, "warning", "Use a smaller -k, or -k auto.")


def lower_bic_not_confirmed(hybrids: int) -> Notice:
    fact = (
        f"Stopped at k = {hybrids}: a further hybrid lowers the BIC, but the test finds no evidence for it. "
        "Error in the gene trees can lower the BIC too."
    )
    return Notice(fact, remedy=f"-k {hybrids + 1} gives that network.")


def cycles_may_overlap(genes: GeneSet, hybrids: int, p_value: float) -> Notice:
    source = source_of(genes)
    fact = (
        f"the {source.evidence} are more lopsided than {count(hybrids, 'hybrid')} can explain (p = {p_value:.2g}), "
        "yet no level-1 network with more fits better."
    )
    if not source.is_multinomial:
        return Notice(fact, "warning", "Cycles may overlap. `deepcoal flow` maps all the signals.")
    return Notice(
        fact, "warning", f"Cycles may overlap: run `deepcoal network --criterion pseudodeviance -k {hybrids + 1}`."
    )


def nothing_to_support() -> Notice:
    return Notice("There is no reticulation to support, so no replicate was made.", "unused")


def too_few_replicates(finished: int, wanted: int) -> Notice:
    return Notice(f"Stopped early, after {finished:,} of {count(wanted, 'replicate')}.", "stopped")
