"""The map of gene flow, which needs no network: its cells, what a network explains of them, and trios."""
