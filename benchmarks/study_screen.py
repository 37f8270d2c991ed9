"""How many planted errors `inspect` finds in estimated genes, and how often it accuses wrongly.

`python benchmarks/study_screen.py [FIRST_SEED [SETS]]`.
The thresholds were chosen on seeds 1 and 101 to 104, and on real data.
"""

import json
import re
import sys
from collections import Counter
from dataclasses import replace

import numpy as np

import deepcoal
from deepcoal.analysis.screen.suspects import screen
from deepcoal.analysis.simulate import yule_tree
from deepcoal.model.suspects import Suspect
from deepcoal.runtime.control import Control

from estimated import Condition, estimated
from inputs import cached

HEIGHT = 6  # coalescent units
PLAIN = Condition(loci=120, sites=400)
CONDITIONS = {  # with the number of species
    "25 species": (25, PLAIN),
    "unequal rates": (20, replace(PLAIN, rate=0.02, lineage_spread=0.7)),
    "3 samples each": (12, replace(PLAIN, alleles=3)),
    "3 samples, gappy": (14, replace(PLAIN, alleles=3, missing=0.3)),
    "2 samples, shallow": (14, replace(PLAIN, alleles=2, rate=0.001)),
}
LONG, SHUFFLED, COPIED, RELABELLINGS = 24, 4, 3, 10
TIP = r"(S\w+):([\d.e+-]+)"


def with_long_branches(truth: str, condition: Condition, seed: int) -> tuple[list[str], list[tuple[int, str]]]:
    """Before the sequences evolve, a tip or a cherry of some genes gains 4 to 10 times the species tree's height."""
    made = deepcoal.simulate(
        truth, genes=condition.loci, missing=condition.missing, alleles=condition.alleles, seed=seed
    )
    random, planted = np.random.default_rng((seed, 2)), []
    speeds = {name: random.lognormal(0, condition.lineage_spread) for name in re.findall(r"S\d+", truth)}
    genes = [
        re.sub(TIP, lambda tip: f"{tip[1]}:{float(tip[2]) * speeds[species_of(tip[1])]:.8f}", gene)
        for gene in made.genes
    ]
    for gene in range(LONG):
        pattern = r"(\([^()]+\)):([\d.e+-]+)" if gene % 4 == 0 else TIP
        places = list(re.finditer(pattern, genes[gene]))
        place = places[random.integers(len(places))]
        length = float(place[2]) + HEIGHT * random.uniform(4, 10)
        planted += [(gene + 1, name) for name in re.findall(r"S\w+", place[1])]
        genes[gene] = f"{genes[gene][: place.start(2)]}{length:.8f}{genes[gene][place.end(2) :]}"
    return estimated(genes, seed, condition.sites, condition.rate, supports=False), planted


def species_of(label: str) -> str:
    return label.partition("_")[0]


def shuffled(gene: str, random: np.random.Generator) -> str:
    names = iter(random.permutation(re.findall(r"S\w+", gene)))
    return re.sub(r"S\w+", lambda _: next(names), gene)


def named(suspect: Suspect, errors: dict[str, str]) -> str:
    """A suspect may name its species' other sample as just as likely. Then the wrong one of the two, if either is."""
    return next((label for label in re.findall(r"S\d+_\d+", suspect.why) if label in errors), suspect.name)


def tally(counts: Counter, kind: str, accused: set, planted: set, everything: int) -> None:
    counts[kind, "found"] += len(accused & planted)
    counts[kind, "planted"] += len(planted)
    counts[kind, "wrong"] += len(accused - planted)
    counts[kind, "innocent"] += everything - len(planted)


def one_set(name: str, seed: int, counts: Counter) -> None:
    species, condition = CONDITIONS[name]
    truth, random = yule_tree(species, HEIGHT, seed), np.random.default_rng((seed, 3))
    file = f"screen-{re.sub(r'[ ,]+', '-', name)}-{seed}.json"
    genes, long = json.loads(cached(file, lambda: json.dumps(with_long_branches(truth, condition, seed))).read_text())
    genes[-SHUFFLED:] = [shuffled(gene, random) for gene in genes[-SHUFFLED:]]
    genes += genes[LONG : LONG + COPIED]
    labels = sorted(set(re.findall(r"S\w+", "".join(genes))))
    right = {label: species_of(label) for label in labels}
    read = deepcoal.read_genes("\n".join(genes), map=right, rooted=False)
    suspects = screen(read, Control(), deepcoal.solve(read, criterion="quartets", solver="dp").shape).suspects

    mixed, copies = (
        set(range(condition.loci - SHUFFLED + 1, condition.loci + 1)),
        set(range(condition.loci + 1, len(genes) + 1)),
    )
    tips = {(one.locus, one.name) for one in suspects if one.kind == "long branch"}
    tally(counts, "long branch", tips, set(map(tuple, long)), int(read.alleles.sum()))
    for kind, planted in (("repeated locus", copies), ("discordant locus", mixed)):
        tally(counts, kind, {one.locus for one in suspects if one.kind == kind}, planted, len(genes))
    if condition.alleles == 1:
        return
    tally(counts, "sample", {one.name for one in suspects if one.kind == "sample"}, set(), len(labels))
    for trial in range(RELABELLINGS):
        one = random.choice(labels)
        other = random.choice([label for label in labels if right[label] != right[one]])
        errors = {one: right[other], other: right[one]} if trial % 2 else {one: right[other]}
        found = screen(deepcoal.read_genes("\n".join(genes), map=right | errors, rooted=False), Control()).suspects
        kind = "sample, swapped" if trial % 2 else "sample"
        tally(counts, kind, {one.name for one in found if one.kind == "sample"}, set(errors), len(labels))
        if trial % 2:
            tally(
                counts,
                "swapped, or named as one of two",
                {named(one, errors) for one in found if one.kind == "sample"},
                set(errors),
                len(labels),
            )


def main(first: int = 201, sets: int = 4) -> None:
    print("| genes | error | found | wrongly accused |\n|---|---|---|---|")
    total: Counter = Counter()
    for name in (*CONDITIONS, "all"):
        counts = total if name == "all" else Counter()
        if name != "all":
            for seed in range(first, first + sets):
                one_set(name, seed, counts)
            total.update(counts)
        for kind in dict.fromkeys(kind for kind, _ in counts):
            found, planted, wrong, innocent = (counts[kind, key] for key in ("found", "planted", "wrong", "innocent"))
            print(
                f"| {name} | {kind} | {found} of {planted}, {found / planted:.0%} "
                f"| {wrong} of {innocent:,}, {wrong / innocent:.2%} |",
                flush=True,
            )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
