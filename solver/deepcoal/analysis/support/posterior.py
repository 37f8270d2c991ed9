"""From the genes' counts of a branch's three topologies to its posterior and length (Sayyari and Mirarab 2016)."""

import math
from collections.abc import Sequence
from functools import lru_cache

_FEW_GENES = 15  # χ² needs five for each topology


def local_posterior(counts: Sequence[float]) -> float:
    """The probability that the first topology is the species tree's, under a Yule prior with a rate of 1/2."""
    logs = [_log_weight(count, sum(counts)) for count in counts]
    weights = [math.exp(one - max(logs)) for one in logs]
    return weights[0] / sum(weights)


def coalescent_length(counts: Sequence[float]) -> float:
    """The length under which the first topology's share is likeliest.

    With no discord at all that is infinite, so the length is then the one with the highest posterior density,
    which is as if one more gene had disagreed.
    """
    genes, against = sum(counts), counts[1] + counts[2]
    return max(0.0, -math.log(1.5 * (against / genes if against else 1 / (genes + 1))))


def polytomy_p(counts: Sequence[float]) -> float | None:
    """The p-value of three equally likely topologies: χ² with two degrees of freedom (Sayyari and Mirarab 2018).

    With few genes that is too small. The value is then exact, or None if the counts are no whole genes.
    """
    genes = sum(counts)
    if genes > _FEW_GENES - 1e-6:
        return math.exp(-sum((count - genes / 3) ** 2 for count in counts) / (genes / 3) / 2)
    whole = [round(count) for count in counts]
    if not any(whole) or any(abs(count - near) > 1e-6 for count, near in zip(counts, whole)):
        return None
    n, unevenness = sum(whole), sum(count**2 for count in whole)
    splits = ((i, j, n - i - j) for i in range(n + 1) for j in range(n + 1 - i))
    ways = sum(math.comb(n, i) * math.comb(n - i, j) for i, j, k in splits if i * i + j * j + k * k >= unevenness)
    return float(ways / 3**n)


@lru_cache(maxsize=1024)
def _log_weight(count: float, genes: float) -> float:
    """ln of 2^z times the integral of t^z (1 - t)^(n - z) from 1/3 to 1."""
    a, b = count + 1, max(0.0, genes - count) + 1
    edge = a * math.log(1 / 3) + b * math.log(2 / 3)
    if (a + 1) / (a + b + 2) <= 1 / 3:  # the integral is a tail, which may be far too small for a difference
        return count * math.log(2) + edge + math.log(_beta_fraction(b, a, 2 / 3) / b)
    whole = math.lgamma(a) + math.lgamma(b) - math.lgamma(a + b)
    return count * math.log(2) + whole + math.log1p(-math.exp(edge - whole) * _beta_fraction(a, b, 1 / 3) / a)


def _beta_fraction(a: float, b: float, x: float) -> float:
    """The continued fraction of the incomplete beta function (DLMF 8.17.22), for x up to (a + 1) / (a + b + 2)."""
    upper, lower = 1.0, 1 / (1 - (a + b) * x / (a + 1))
    value = lower
    for m in range(1, 1_000_000):
        for term in (m * (b - m) / (a + 2 * m - 1), -(a + m) * (a + b + m) / (a + 2 * m + 1)):
            step = term * x / (a + 2 * m)
            upper, lower = 1 + step / upper, 1 / (1 + step * lower)
            value *= upper * lower
        if abs(upper * lower - 1) < 1e-12:
            break
    return value
