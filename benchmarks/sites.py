"""Sites beside CASTER-site and Dsuite, on one core each. Prints a table of docs/sites.md.

Times are those of the processor, for the whole process. A peer that meets the limit shows the time by the clock.
"""

import argparse
import resource
import tempfile
from pathlib import Path

import deepcoal

import evolve
import inputs
from measure import DEEPCOAL, Run, heading, measure, row

SIZES = {30: 500, 100: 250, 200: 1_000}  # species, and loci of 1,000 sites


def alignment(species: int) -> Path:
    def make() -> str:
        truth = deepcoal.simulate(species=species, height=10, genes=1, seed=1).truth
        return evolve.fasta(evolve.joined(evolve.loci_on(truth, SIZES[species], 1_000, 0.005, 1)))

    return inputs.cached(f"sites-{species}.fa", make)


def timed(command: list, limit: float) -> tuple[Run, float]:
    """A run that is killed reports no time of its own, so it has that of the clock."""
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    run = measure(command, limit)
    return run, sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before if run.finished else run.seconds


def compared(seconds: float, peer: Run, theirs: float) -> list[str]:
    over = "" if peer.finished else "over "
    return [f"{over}{theirs:.0f}", f"{over}{theirs / seconds:.0f}"]


def tree_row(species: int, caster: str | None, limit: float) -> None:
    path = alignment(species)
    ours, seconds = timed([*DEEPCOAL, "solve", path, "-j", 1, "--json"], limit)
    cells = [f"{species} species, {SIZES[species]:,} kb", f"{seconds:.1f}", f"{ours.megabytes:.0f}", ours.json["proof"]]
    if caster:
        peer, theirs = timed([caster, "-t", 1, path], limit)
        cells += compared(seconds, peer, theirs)
        if peer.finished:
            cells.append(f"{ours.json['score'] - deepcoal.score(peer.output, path).score:.2f}")
    row(*cells)


def flow_row(vcf: Path, sets: Path, dsuite: str | None, limit: float) -> None:
    with tempfile.TemporaryDirectory() as folder:
        flags = ["--map", sets, "--outgroup", "Outgroup", "--trios", Path(folder, "trios.tsv"), "-j", 1]
        ours, seconds = timed([*DEEPCOAL, "flow", vcf, *flags], limit)
        cells = [f"{vcf.name}: tree, map and trios", f"{seconds:.1f}", f"{ours.megabytes:.0f}", ""]
        if dsuite:
            cells += compared(seconds, *timed([dsuite, "Dtrios", "-o", Path(folder, "out"), vcf, sets], limit))
    row(*cells)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--species", type=int, nargs="*", default=list(SIZES), choices=list(SIZES))
    parser.add_argument("--caster", help="the command of CASTER-site")
    parser.add_argument("--dsuite", help="the command of Dsuite")
    parser.add_argument("--vcf", type=Path, nargs=2, metavar=("VCF", "SETS"), help="and Dsuite's file of sets")
    parser.add_argument("--limit", type=float, default=3_600, help="seconds for one run")
    arguments = parser.parse_args()
    heading("Sites", "input", "deepcoal, s", "MB", "proof", "peer, s", "times as fast", "our lead in score")
    for size in arguments.species:
        tree_row(size, arguments.caster, arguments.limit)
    if arguments.vcf:
        flow_row(*arguments.vcf, arguments.dsuite, arguments.limit)
