"""The depth-first search over bipartitions. `regret.py` says what it bounds."""

import numpy as np

cimport cython
from libc.stdint cimport int64_t, uint8_t, uint16_t, uint32_t

from deepcoal.runtime.kernels cimport bit, hot, popcount

cdef int64_t BARRED = bit(61)  # what an atom adds on the other side from its own

cdef struct Choice:
    int64_t atom, side
    int64_t has_other  # its other side is yet to be tried
    int64_t regret  # before it
    int64_t forced  # for how many choices, up to this one, every free atom has had just one side left

CHOICE_TYPE = np.dtype([(name, np.int64) for name in ("atom", "side", "has_other", "regret", "forced")])


@cython.final
cdef class Walk:
    """A search that can pause. `path[depth]` is the next choice, and `adds[depth]` holds before it."""

    cdef const uint16_t[:, ::1] rows
    cdef Choice[::1] path
    cdef int64_t[:, :, ::1] adds  # by depth, side and atom
    cdef int64_t[:, ::1] groups  # the atoms on each side
    cdef int64_t sizes[2]
    cdef uint32_t[:, ::1] sums  # scratch, by side and atom
    cdef int64_t[:, ::1] sides  # scratch, by side and word: the atoms that may end up there
    cdef int64_t atoms, limit, most_forced, found
    cdef readonly int64_t depth, steps  # the depth is -1 at the end

    def __init__(self, rows, atoms, limit, most_forced):
        """After `most_forced` forced choices in a row, a bipartition is listed without adding up all its regret."""
        self.rows, self.atoms, self.limit, self.most_forced = rows, atoms, limit, most_forced
        self.path = np.zeros(atoms + 1, dtype=CHOICE_TYPE)
        self.adds = np.zeros((atoms + 1, 2, rows.shape[1]), dtype=np.int64)
        self.groups, self.sums = np.zeros((2, atoms), dtype=np.int64), np.zeros((2, rows.shape[1]), dtype=np.uint32)
        self.sides = np.zeros((2, (atoms + 63) // 64), dtype=np.int64)

    def first_open(self):
        """The shallowest depth whose other side has not been tried, or -1."""
        cdef int64_t depth
        for depth in range(self.depth):
            if self.path[depth].has_other:
                return depth
        return -1

    def hand_over(self, int64_t depth):
        """A new walk that tries the other side at that depth, which this one then leaves out."""
        cdef Walk twin = Walk(np.asarray(self.rows), self.atoms, self.limit, self.most_forced)
        cdef int64_t at
        self.path[depth].has_other = 0
        twin.path, twin.adds, twin.groups = np.array(self.path), np.array(self.adds), np.array(self.groups)
        twin.depth = depth
        twin.path[depth].side ^= 1
        for at in range(depth):
            twin.sizes[self.path[at].side] += 1
        return twin

    def advance(self, int64_t most_steps, const int64_t[:, ::1] targets, uint8_t[::1] uncrossed, int64_t[:, ::1] out):
        """Go on for about so many steps. Returns how many bipartitions were written to `out`.

        Given `targets`, which are bipartitions, it looks only for those that cross an `uncrossed` one.
        """
        with nogil:
            _advance(self, most_steps, targets, uncrossed, out)
        return self.found

    cdef inline void _assign(self, int64_t depth) noexcept nogil:
        """Put the chosen atom on its side, with what that adds for every other atom."""
        cdef int64_t width = self.rows.shape[1], new = self.path[depth].atom, side = self.path[depth].side
        cdef int64_t own = self.sizes[side], other = self.sizes[1 - side], x, one, two, base
        cdef const int64_t *opposite = &self.groups[1 - side, 0]
        cdef uint32_t *beside = &self.sums[0, 0]
        cdef uint32_t *across = &self.sums[1, 0]
        for x in range(width):
            beside[x] = across[x] = 0
        for one in range(other):
            for two in range(one):  # new x|cd
                _add_row(&self.rows[_pair(opposite[one], opposite[two]) * self.atoms + new, 0], beside, width)
        for one in range(own):
            base = _pair(new, self.groups[side, one]) * self.atoms
            for two in range(other):  # new a|cx
                _add_row(&self.rows[base + opposite[two], 0], across, width)
        for x in range(width):
            self.adds[depth + 1, side, x] = self.adds[depth, side, x] + beside[x]
            self.adds[depth + 1, 1 - side, x] = self.adds[depth, 1 - side, x] + across[x]
        self.path[depth + 1].regret = self.path[depth].regret + self.adds[depth, side, new]
        self.adds[depth + 1, side, new], self.adds[depth + 1, 1 - side, new] = 0, BARRED
        self.groups[side, own], self.sizes[side] = new, own + 1
        self.steps += (other * (other - 1) // 2 + own * other + 20) * (4 + width // 8)

    cdef inline bint _choose(self, int64_t depth) noexcept nogil:
        """False if the bound passes the limit. Otherwise choose the most constrained atom, and fill in `sides`."""
        cdef int64_t room = self.limit - self.path[depth].regret, widest = -1, x, gap, undecided = 0
        cdef const int64_t *first = &self.adds[depth, 0, 0]
        cdef const int64_t *second = &self.adds[depth, 1, 0]
        for x in range(self.atoms):
            room -= min(first[x], second[x]) if max(first[x], second[x]) < BARRED else 0
        if room < 0:
            return False
        for x in range(self.sides.shape[1]):
            self.sides[0, x] = self.sides[1, x] = 0
        for x in range(self.atoms):
            gap = first[x] - second[x]
            self.sides[0, x >> 6] |= (gap <= room) * bit(x & 63)
            self.sides[1, x >> 6] |= (-gap <= room) * bit(x & 63)
            if widest < max(gap, -gap) < BARRED // 2:
                widest, self.path[depth].atom, self.path[depth].side = max(gap, -gap), x, gap > 0
        for x in range(self.sides.shape[1]):
            undecided |= self.sides[0, x] & self.sides[1, x]
        self.path[depth].has_other = 0 <= widest <= room
        self.path[depth].forced = 0 if undecided else self.path[depth - 1].forced + 1
        return True

    cdef inline bint _crosses(
        self, const int64_t[:, ::1] targets, uint8_t[::1] uncrossed, bint is_whole
    ) noexcept nogil:
        """Whether the walk can yet cross a target. A whole bipartition strikes off all that it crosses."""
        cdef bint can = False
        cdef int64_t at, word, one, two, three, four
        for at in range(targets.shape[0]):
            if uncrossed[at]:
                one = two = three = four = 0
                for word in range(self.sides.shape[1]):
                    one |= self.sides[0, word] & targets[at, word]
                    two |= self.sides[0, word] & ~targets[at, word]
                    three |= self.sides[1, word] & targets[at, word]
                    four |= self.sides[1, word] & ~targets[at, word]
                if one and two and three and four:
                    if not is_whole:
                        return True
                    can, uncrossed[at] = True, False
        return can


cdef hot _advance(
    Walk walk, int64_t most_steps, const int64_t[:, ::1] targets, uint8_t[::1] uncrossed, int64_t[:, ::1] out
) noexcept nogil:
    cdef int64_t depth = walk.depth, word, size
    cdef bint fits, is_whole
    walk.steps = walk.found = 0
    while depth >= 0 and walk.steps < most_steps and walk.found < out.shape[0]:
        walk._assign(depth)
        depth += 1
        fits = walk._choose(depth)
        is_whole = depth == walk.atoms or walk.path[depth].forced > walk.most_forced
        if fits and (not targets.shape[0] or walk._crosses(targets, uncrossed, is_whole)):
            if not is_whole:
                continue
            size = 0
            for word in range(out.shape[1]):
                size += popcount(walk.sides[1, word])
            if 1 < size < walk.atoms - 1:
                for word in range(out.shape[1]):
                    out[walk.found, word] = walk.sides[1, word]
                walk.found += 1
        depth -= 1
        while depth >= 0:
            walk.sizes[walk.path[depth].side] -= 1
            if walk.path[depth].has_other:
                walk.path[depth].side, walk.path[depth].has_other = 1 - walk.path[depth].side, 0
                break
            depth -= 1
    walk.depth = depth


cdef inline void _add_row(const uint16_t *row, uint32_t *sums, int64_t width) noexcept nogil:
    cdef int64_t x
    for x in range(width):
        sums[x] += row[x]


cdef inline int64_t _pair(int64_t one, int64_t other) noexcept nogil:
    return max(one, other) * (max(one, other) - 1) // 2 + min(one, other)
