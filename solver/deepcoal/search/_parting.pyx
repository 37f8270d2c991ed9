"""The scan for two candidate clusters that make up a third. `parting.py` says which pairs are tried."""

import numpy as np

cimport cython
from libc.stdint cimport int32_t, int64_t, uint8_t, uint64_t

from deepcoal.runtime.kernels cimport hot, mix

cdef enum:
    SCAN_AT_ONCE = 1 << 28  # pairs of clusters between two looks at the clock


@cython.final
cdef class Scan:
    """Clusters in a hash table, by a code that adds up: a whole's is the sum of its halves'."""

    cdef const int64_t[:, ::1] bit_sets
    cdef uint64_t[::1] codes
    cdef int32_t[::1] table  # node numbers plus one
    cdef const int64_t[::1] members, folded, folded_gaps, low, high
    cdef const uint8_t[::1] is_small
    cdef readonly int64_t node  # the next to scan; they go down
    cdef int64_t written

    def __init__(self, const int64_t[:, ::1] bit_sets):
        cdef int64_t count = bit_sets.shape[0], node, word, slot
        self.bit_sets, self.codes, self.node = bit_sets, np.zeros(count, dtype=np.uint64), count - 1
        self.table = np.zeros(4 << int(count).bit_length(), dtype=np.int32)
        with nogil:
            for node in range(count):
                for word in range(bit_sets.shape[1]):
                    self.codes[node] += <uint64_t>bit_sets[node, word] * <uint64_t>(mix(word + 1) | 1)
                slot = mix(self.codes[node]) & (self.table.shape[0] - 1)
                while self.table[slot]:
                    slot = (slot + 1) & (self.table.shape[0] - 1)
                self.table[slot] = node + 1

    def keys(self, const int64_t[:, ::1] firsts):
        """The rank of each cluster's first species. `firsts[rank]` has the species up to that rank."""
        cdef int64_t[::1] keys = np.empty(self.bit_sets.shape[0], dtype=np.int64)
        cdef int64_t node, low, high, middle, shared, word
        with nogil:
            for node in range(keys.shape[0]):
                low, high = 0, firsts.shape[0] - 1
                while low < high:
                    middle, shared = (low + high) >> 1, 0
                    for word in range(firsts.shape[1]):
                        shared |= self.bit_sets[node, word] & firsts[middle, word]
                    if shared:
                        high = middle
                    else:
                        low = middle + 1
                keys[node] = low
        return np.asarray(keys)

    def go_on(self, groups, uint8_t[::1] reached, int32_t[:, ::1] out):
        """Rows of whole, larger and smaller half, until `out` is nearly full or the scan is long. Returns how many."""
        self.members, self.folded, self.folded_gaps, self.low, self.high, self.is_small = groups
        with nogil:
            _scan(self, reached, out)
        return self.written

    cdef inline int64_t _other_half(self, int64_t whole, int64_t half) noexcept nogil:
        """The node that makes up the whole with this half, or -1."""
        cdef uint64_t code = self.codes[whole] - self.codes[half]
        cdef int64_t mask = self.table.shape[0] - 1, slot = mix(code) & mask, other, wrong, word, one, two
        while self.table[slot]:
            other, slot, wrong = self.table[slot] - 1, (slot + 1) & mask, 0
            if self.codes[other] == code:
                for word in range(self.bit_sets.shape[1]):
                    one, two = self.bit_sets[half, word], self.bit_sets[other, word]
                    wrong |= (one & two) | (one ^ two ^ self.bit_sets[whole, word])
                if not wrong:
                    return other
        return -1


cdef hot _scan(Scan scan, uint8_t[::1] reached, int32_t[:, ::1] out) noexcept nogil:
    cdef int64_t node = scan.node, written = 0, scanned = 0, low, own
    cdef int64_t high, mask, wanted, block, end, hits, at, half, other
    cdef const int64_t *signs
    while node >= 0 and written + reached.shape[0] <= out.shape[0] and scanned < SCAN_AT_ONCE:
        low, own = scan.low[node], scan.high[node]
        high = own if reached[node] else low
        scanned += high - low
        signs = &scan.folded[0] if scan.is_small[node] else &scan.folded_gaps[0]
        mask = ~scan.folded[own] if scan.is_small[node] else scan.folded_gaps[own]
        wanted = 0 if scan.is_small[node] else mask
        for block in range(low, high, 64):
            end, hits = min(block + 64, high), 0
            for at in range(block, end):
                hits += signs[at] & mask == wanted
            scanned += 16 * hits
            for at in range(block, end if hits else block):
                if signs[at] & mask == wanted:
                    half = scan.members[at]
                    other = scan._other_half(node, half)
                    if other >= 0:
                        out[written, 0], out[written, 1], out[written, 2] = node, max(half, other), min(half, other)
                        reached[half] = reached[other] = True
                        written += 1
        node -= 1
    scan.node, scan.written = node, written
