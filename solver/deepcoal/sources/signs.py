"""The test for one more hybrid, from what each locus says for each of many possible ones.

A candidate's statistic is the sum over loci, divided by its standard error. The largest is compared with its values
when each locus keeps or changes its sign at random, which allows for having picked the best of many related
candidates (Westfall and Young 1993).
"""

import math

import numpy as np

from deepcoal.model.clusters import Array
from deepcoal.runtime.control import Control

_DRAWS = 1_999, 199_999  # the fewest and most sets of signs
_LEAST = 1e-300  # p-value
_CELLS = 4_000_000  # of an array that is worked on between two looks at the clock


def p_value(scores: Array, least_variance: Array, alpha: float, random: np.random.Generator, control: Control) -> float:
    """`scores` is candidates by loci, or by pools of them. Each candidate has a floor under the variance of its sum."""
    spread = np.einsum("ap,ap->a", scores, scores, dtype=np.float64)
    largest = float(
        np.max(scores.sum(axis=1, dtype=np.float64) / np.sqrt(np.maximum(spread, least_variance)), initial=0)
    )
    if largest <= 0:
        return 1.0
    scores = scores[spread > 1e-3 * least_variance]
    scores /= np.linalg.norm(scores, axis=1, keepdims=True)
    draws, reached = int(np.clip(100 / alpha - 1, *_DRAWS)), 0
    step = max(1, _CELLS // max(scores.shape))
    for start in range(0, draws, step):
        control.check()
        signs = random.integers(2, size=(min(step, draws - start), scores.shape[1])).astype(np.float32) * 2 - 1
        reached += int(((signs @ scores.T).max(axis=1, initial=0) >= largest * (1 - 1e-5)).sum())
    bound = max(1, len(scores)) * math.exp(-(largest**2) / 2)  # Hoeffding's, for what the draws are too few to show
    return float(f"{max(min((reached + 1) / (draws + 1), bound), _LEAST):.3g}")
