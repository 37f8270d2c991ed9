# Damped Fisher scoring within bounds: one step at a time, from a gradient and its information matrix.

cdef double LONGEST_EDGE = 10  # coalescent units: one gene in 30,000 is then discordant
cdef double RAREST_SHARE = 1e-6  # an inheritance probability
cdef double LEAST_CHANCE = 1e-300
cdef double LEAST_GAIN = 1e-10  # a step that gains less than this share of the cost is the last


@cython.final
cdef class Scoring:
    """The first `width` entries of each array are in use, and the lower half of each matrix."""

    cdef int64_t width
    cdef double[::1] gradient, step
    cdef double[::1] low, high  # the bounds on the step
    cdef double[:, ::1] information, factor
    cdef double[::1] solution, relative
    cdef int64_t[::1] unheld, nonzero
    cdef uint8_t[::1] held

    def __init__(self, most):
        self.gradient, self.step, self.low, self.high, self.solution, self.relative = np.empty((6, most))
        self.information, self.factor = np.empty((2, most, most))
        self.unheld, self.nonzero = np.empty((2, most), dtype=np.int64)
        self.held = np.empty(most, dtype=np.uint8)

    cdef inline void clear(self, int64_t width) noexcept nogil:
        cdef int64_t one, other
        self.width = width
        for one in range(width):
            self.gradient[one] = 0
            for other in range(one + 1):
                self.information[one, other] = 0

    cdef inline void observe(self, double seen, double total, double chance, const double *slope) noexcept nogil:
        """An outcome that was `seen` so often in a `total`.

        It weighs the mean of its observed and expected counts, which keeps steps short where either is near zero.
        """
        cdef double scale = 1 / max(chance, LEAST_CHANCE), weight = (seen + total * chance) / 2, own
        cdef int64_t filled = 0, one, other
        cdef double *row
        for one in range(self.width):
            if slope[one]:
                self.nonzero[filled], self.relative[filled] = one, slope[one] * scale
                filled += 1
        for one in range(filled):
            self.gradient[self.nonzero[one]] += seen * self.relative[one]
            row, own = &self.information[self.nonzero[one], 0], weight * self.relative[one]
            for other in range(one + 1):
                row[self.nonzero[other]] += own * self.relative[other]

    cdef inline void bound(self, int64_t one, double value, bint is_share) noexcept nogil:
        self.low[one] = min(0.0, (RAREST_SHARE if is_share else 0) - value)
        self.high[one] = max(0.0, (1 - RAREST_SHARE if is_share else LONGEST_EDGE) - value)

    cdef inline void solve(self, double damping) noexcept nogil:
        """Find the `step` by Cholesky's method. A value that would pass a bound is held at it."""
        cdef int64_t one, other, turn, size
        for one in range(self.width):
            self.step[one] = 0
            self.held[one] = (self.low[one] >= 0 >= self.gradient[one]) or (self.high[one] <= 0 <= self.gradient[one])
        for turn in range(4):
            size = 0
            for one in range(self.width):
                if not self.held[one]:
                    self.unheld[size], self.solution[size] = one, self.gradient[one]
                    for other in range(self.width):
                        if self.held[other]:
                            self.solution[size] -= self.information[max(one, other), min(one, other)] * self.step[other]
                    size += 1
            if self._solve_unheld(size, damping):
                return

    cdef inline bint _solve_unheld(self, int64_t size, double damping) noexcept nogil:
        """Whether the step stays within its bounds."""
        cdef int64_t i, j, k, one
        cdef double rest
        cdef bint inside = True
        for i in range(size):
            for j in range(i + 1):
                rest = self.information[self.unheld[i], self.unheld[j]]
                if i == j:
                    rest = rest * (1 + damping) + (damping + 1e-9)
                for k in range(j):
                    rest -= self.factor[i, k] * self.factor[j, k]
                self.factor[i, j] = sqrt(max(rest, 1e-12)) if i == j else rest / self.factor[j, j]
            for k in range(i):
                self.solution[i] -= self.factor[i, k] * self.solution[k]
            self.solution[i] /= self.factor[i, i]
        for i in range(size - 1, -1, -1):
            for k in range(i + 1, size):
                self.solution[i] -= self.factor[k, i] * self.solution[k]
            self.solution[i] /= self.factor[i, i]
            one = self.unheld[i]
            self.step[one] = min(max(self.solution[i], self.low[one]), self.high[one])
            if self.step[one] != self.solution[i]:
                self.held[one], inside = True, False
        return inside
