"""The exact search for networks, and the pseudo-deviance beside SNaQ's stored scores. For docs/benchmarks.md."""

import argparse
from pathlib import Path

import deepcoal

import inputs
from hybrids import level1_network
from measure import DEEPCOAL, heading, measure, row

COLUMNS = ("seconds", "MB", "hybrids", "score", "proof", "bound")
SNAQ = {"snaq15.tre": (1814.94, 659.85, 483.36, 336.93), "snaq15.csv": (2577.85, 1046.71, 746.08, 711.01)}
SWORDTAILS = (12306.30, 8087.16, 8010.05, 7045.49)  # without X. nezahuacoyotl


def figures(genes: Path, k: object, *flags: str) -> list[object]:
    if not (run := measure([*DEEPCOAL, "network", genes, "-k", k, "--json", *flags])).finished:
        raise SystemExit(run.output)
    found = run.json
    size = f"{run.seconds:.1f}", f"{run.megabytes:.0f}", len(found["reticulations"])
    return [*size, f"{found['score']:.2f}", found["proof"], f"{found['lower_bound']:.2f}"]


def published() -> None:
    heading("Quarnets on published genes", "data", "k", *COLUMNS)
    for name in ("snaq15", "yeast", "primates", "waterlilies", "mammals"):
        for k in ("auto", 3) if (genes := inputs.published(name)) else ():
            row(name, k, *figures(genes, k, "--criterion", "quarnets"))


def simulated(species: int, hybrids: int, seeds: int) -> None:
    heading(f"{species} species, {hybrids} hybrids, 500 genes", "seed", *COLUMNS, "the truth's score")
    for seed in range(101, 101 + seeds):
        truth = inputs.cached(
            f"level1-{species}-{hybrids}-{seed}.net", lambda seed=seed: level1_network(species, hybrids, seed, 10)
        )
        genes = inputs.cached(
            truth.stem + ".tre", lambda truth=truth: "\n".join(inputs.sample_genes(truth.read_text(), 500))
        )
        cells = figures(genes, hybrids, "--criterion", "quarnets")
        row(seed, *cells, f"{deepcoal.score(truth, genes, criterion='quarnets').score:.2f}")


def largest() -> None:
    heading("120 species, 3 hybrids, 200 genes", "flags", *COLUMNS)
    truth = inputs.cached("level1-120-3-101.net", lambda: level1_network(120, 3, 101, 10))
    genes = inputs.cached("level1-120-3-101-200.tre", lambda: "\n".join(inputs.sample_genes(truth.read_text(), 200)))
    for flags in ((), ("--time-limit", "5")):
        row(" ".join(flags), *figures(genes, "auto", "--criterion", "quarnets", *flags))


def bootstraps(genes: Path | None, species_map: Path | None) -> None:
    if genes and species_map:
        heading("Bootstraps on the skuas", "replicates", *COLUMNS)
        flags = "--criterion", "quarnets", "--map", str(species_map), "--outgroup", "parasiticus,longicaudus"
        row(100, *figures(genes, "auto", *flags, "--bootstrap", "100"))


def beside_snaq(swordtails: Path | None) -> None:
    heading("Pseudo-deviance", "data", "k", "seconds", "score", "SNaQ's")
    tree = inputs.published("snaq15")
    cases = [(tree.with_name(name), scores, ()) for name, scores in SNAQ.items() if tree]
    for path, scores, flags in cases + [(swordtails, SWORDTAILS, ("--exclude", "Xnezahuacoyotl"))] * bool(swordtails):
        for k, theirs in enumerate(scores):
            cells = figures(path, k, "--criterion", "pseudodeviance", *flags)
            row(path.name, k, cells[0], cells[3], theirs)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "suites", nargs="*", metavar="SUITE", help="published, proofs, scale, largest, bootstraps or snaq; default: all"
    )
    parser.add_argument("--swordtails", type=Path, metavar="TABLE", help="the concordance table of Cui et al. (2013)")
    parser.add_argument("--skuas", type=Path, nargs=2, default=(None, None), metavar=("GENES", "MAP"))
    given = parser.parse_args()
    suites = {
        "published": published,
        "proofs": lambda: simulated(40, 4, 10),
        "scale": lambda: simulated(100, 5, 2),
        "largest": largest,
        "bootstraps": lambda: bootstraps(*given.skuas),
        "snaq": lambda: beside_snaq(given.swordtails),
    }
    for suite in given.suites or suites:
        suites[suite]()
