"""Sites: false alarms, a hybrid's share, and trees beside those of estimated genes. Prints tables of docs/sites.md.

The last part needs FastTree.
"""

import argparse
import csv
import shutil
import statistics
import subprocess
import tempfile
from pathlib import Path

import numpy as np

import deepcoal

import evolve
from measure import heading, row

LEVEL = 0.05
HYBRID = "((((a:2,(h:1)#H1:1::{major}):2,b:4):2,((#H1:1::{minor},c:2):2,d:4):2):2,o:8);"


def plain_loci(loci: int, sites: int, seed: int) -> list[evolve.Alignment]:
    """Of seven species and an outgroup with no gene flow, whose own branches evolve at very unequal rates."""
    ingroup = deepcoal.simulate(species=7, height=6, genes=1, seed=seed).truth.strip().rstrip(";")
    names = [f"S{number}" for number in range(1, 8)]
    assert all(name in ingroup for name in names)
    faster = dict(zip(names, np.random.default_rng(seed).lognormal(0, 0.8, len(names))))
    return evolve.loci_on(f"({ingroup}:3,Out:9);", loci, sites, 0.01, seed, faster)


def alarms(text: str) -> tuple[bool, bool, bool]:
    """By the map, by the test for a hybrid, and by D with Bonferroni's correction."""
    genes = deepcoal.read_genes(text, outgroup="Out")
    with tempfile.TemporaryDirectory() as folder:
        cells = deepcoal.flow(genes, trios=(path := Path(folder, "trios.tsv")), jobs=1)["cells"]
        of_d = [float(trio["p-value"] or 1) for trio in csv.DictReader(path.read_text().splitlines(), delimiter="\t")]
    network = deepcoal.network(genes, "auto", solver="dp", jobs=1)
    return min(cell["p_value"] for cell in cells) <= LEVEL, bool(network.reticulations), min(of_d) * len(of_d) <= LEVEL


def false_alarms(replicates: int) -> None:
    heading("False alarms", "data", "sets", "`flow`", "`network -k auto`", "D")
    for title, loci, sites, is_joined in (
        ("100 loci of 1,000 sites", 100, 1_000, False),
        ("one sequence, a new gene tree every 700 sites", 150, 700, True),
        ("one sequence, a new gene tree every 4,300 sites", 23, 4_300, True),
    ):
        sets = (plain_loci(loci, sites, seed) for seed in range(replicates))
        found = [alarms(evolve.fasta(evolve.joined(one)) if is_joined else evolve.phylip(one)) for one in sets]
        row(title, replicates, *np.sum(found, axis=0))


def shares(replicates: int) -> None:
    heading("The share of a hybrid", "true share", "sets", "hybrid found", "mean estimate", "s.d.", "in the interval")
    for minor in (0.1, 0.3):
        truth, found = HYBRID.format(major=1 - minor, minor=minor), []
        for seed in range(replicates):
            text = evolve.phylip(evolve.loci_on(truth, 300, 500, 0.01, seed))
            hybrids = deepcoal.network(text, "auto", outgroup="o", solver="dp", jobs=1).reticulations or ()
            found += [one for one in hybrids if one.hybrid == ("h",) and one.interval]
        estimates = [min(one.probabilities) for one in found]
        covered = sum(one.interval[0] <= minor <= one.interval[1] for one in found)
        figures = (f"{measure(estimates):.3f}" for measure in (statistics.mean, statistics.stdev))
        row(minor, replicates, len(found), *figures, covered)


def trees(replicates: int) -> None:
    heading("Wrong branches", "loci", "of", "sites", "estimated genes", "weighted by support and length")
    fasttree = shutil.which("FastTree") or shutil.which("fasttree")
    for count, sites in ((1_000, 50), (100, 1_000)):
        wrong = np.zeros(3, dtype=int)
        for seed in range(replicates):
            truth = deepcoal.simulate(species=12, height=3, genes=1, seed=seed).truth
            text = evolve.phylip(evolve.loci_on(truth, count, sites, 0.005, seed))
            command = [fasttree, "-nt", "-quiet", "-n", str(count)]
            genes = subprocess.run(command, input=text, capture_output=True, text=True, check=True).stdout
            for at, (data, flags) in enumerate(((text, {}), (genes, {}), (genes, {"weighting": "both"}))):
                found = deepcoal.solve(data, criterion="quartets", solver="dp", jobs=1, **flags)
                wrong[at] += deepcoal.compare(truth, found.newick, rooted=False)["missing"]
        row(f"{count:,} of {sites:,} sites", 9 * replicates, *wrong)


if __name__ == "__main__":
    parts = {"alarms": (false_alarms, 100), "shares": (shares, 20), "trees": (trees, 10)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts), help=", ".join(parts))
    parser.add_argument("--replicates", type=int)
    arguments = parser.parse_args()
    for name in arguments.parts:
        parts[name][0](arguments.replicates or parts[name][1])
