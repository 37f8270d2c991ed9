from deepcoal.model.clusters import Array

TILE: int
CHANNELS: int

def fill_frequencies(cells: Array, palette: Array, species: Array, columns: Array, out: Array, first: int) -> None: ...
def count_steps(shares: Array, order: Array, steps: Array) -> None: ...
def list_steps(
    shares: Array,
    terms: Array,
    order: Array,
    sparse: Array,
    dense: Array,
    rows: Array,
    values: Array,
    places: Array,
    changes: Array,
) -> None: ...
def add_products(
    dense: Array, terms: Array, starts: Array, rows: Array, values: Array, a: int, pairs: Array, sums: Array
) -> None: ...
def add_to_table(sums: Array, order: Array, a: int, table: Array) -> None: ...
def add_sums(
    shares: Array,
    terms: Array,
    bounds: Array,
    order: Array,
    starts: Array,
    runs: Array,
    sets: Array,
    running: Array,
    held: Array,
    out: Array,
) -> None: ...
def draw_bases(shares: Array, sites: Array, bits: Array) -> None: ...
def count_patterns(bits: Array, fours: Array, out: Array) -> None: ...
