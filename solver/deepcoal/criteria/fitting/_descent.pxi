# The damped descent of every fit. The module that includes this has a class `Fit`, with:
#
# - `scoring`, and `parameter`, which gives the place of each of its free values among all values;
# - `_inform(values)`, which fills `scoring` with the gradient and the information there;
# - `_cost_at(values)`, which leaves out any `constant` part of the cost;
# - `trial`, as room for the values.

cdef double FIRST_DAMPING = 1e-3
cdef double MOST_DAMPING = 1e4


cdef inline double descend(
    Fit fit, double[::1] values, double cost, double constant, int64_t rounds, double least_gain
) except? -1 nogil:
    """Improve `values`, which have that `cost`, by up to so many steps. Returns the new cost, with the `constant`.

    A step that gains less than the share `least_gain` of the cost is the last.
    """
    cdef double damping = FIRST_DAMPING, gain
    cdef int64_t _turn, one
    for one in range(values.shape[0]):
        fit.trial[one] = values[one]
    for _turn in range(rounds):
        fit._inform(values)
        for one in range(fit.scoring.width):
            fit.scoring.bound(one, values[fit.parameter[one]], fit.parameter[one] % 3 == 2)
        gain = 0
        while damping < MOST_DAMPING:
            fit.scoring.solve(damping)
            for one in range(fit.scoring.width):
                fit.trial[fit.parameter[one]] = values[fit.parameter[one]] + fit.scoring.step[one]
            gain = cost - fit._cost_at(fit.trial)
            if gain >= -least_gain * cost:
                break
            damping = max(10 * damping, FIRST_DAMPING)
        if gain > 0:
            cost, damping = cost - gain, damping / 8
            for one in range(fit.scoring.width):
                values[fit.parameter[one]] = fit.trial[fit.parameter[one]]
        if gain <= least_gain * (cost + constant + 1):
            break
    return cost + constant
