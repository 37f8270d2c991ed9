"""Limits on input, far above real use. They turn a runaway file into a quick refusal."""

MAX_BYTES = 1 << 30  # one file, unpacked
MAX_UNPACK_RATIO = 500  # applies past FREE_UNPACKED_BYTES; real gene trees shrink 3 to 30 times
FREE_UNPACKED_BYTES = 64 << 20
MAX_DEPTH = 100_000
MAX_SPECIES = 20_000
MAX_NODES = 100_000_000
MAX_LABEL = 10_000
MAX_LENGTH = 1e100  # of a gene's branch
