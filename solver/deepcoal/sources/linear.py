"""How weights that are no frequencies, such as those of sites, are fitted by the code for frequencies.

The difference of two topologies' weights is linear in the inner lengths of the displayed trees, as in an admixture
graph. So are the coalescent's chances where branches are short. Weights are therefore fitted as small departures from
equal chances. That gives a hybrid's share, and lengths in no useful unit.
"""

import numpy as np

from deepcoal.model.clusters import Array
from deepcoal.model.level1 import blobs_of
from deepcoal.model.network import Network

FEWEST_BLOCKS = 5  # around a cycle. With four, the weights give only a share times a length
_LARGEST_DEPARTURE = 0.1


def departures(weights: Array) -> Array:
    """From their mean over the topologies, which are the second axis."""
    found: Array = weights - weights.mean(axis=1, keepdims=True)
    return found


def total_for(weights: Array) -> float:
    """What the three topologies of each set are made to add up to."""
    return float(np.abs(departures(weights)).max(initial=0)) / _LARGEST_DEPARTURE or 1.0


def has_share(network: Network, hybrid: int) -> bool:
    return any(hybrid in blob.hybrids and len(blob.blocks) >= FEWEST_BLOCKS for blob in blobs_of(network))
