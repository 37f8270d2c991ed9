"""Time and memory of `flow` and `analyze` on 1,000 simulated genes with two hybrids. For docs/benchmarks.md."""

import sys
import tempfile

import deepcoal

from hybrids import OUTGROUP, level1_network
from inputs import cached
from measure import DEEPCOAL, heading, measure, row

if __name__ == "__main__":
    heading("Gene flow, and the whole analysis", "command", "species", "seconds", "MB")
    for species in map(int, sys.argv[1:] or (40, 100)):
        truth = level1_network(species, 2, 1, height=8)
        genes = cached(
            f"flow-{species}.tre", lambda truth=truth: "\n".join(deepcoal.simulate(truth, genes=1000).genes) + "\n"
        )
        with tempfile.TemporaryDirectory() as folder:
            for command, output in (("flow", []), ("analyze", ["-o", folder])):
                run = measure([*DEEPCOAL, command, genes, "--outgroup", OUTGROUP, *output])
                if not run.finished:
                    sys.exit(run.output)
                row(f"`{command}`", species, f"{run.seconds:.1f}", f"{run.megabytes:.0f}")
