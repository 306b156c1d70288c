"""Runs the warning rules' small networks, which have one hidden ReLU layer and a softmax."""

import math
from collections.abc import Mapping

import numpy as np

from detector.kernels import Floats, Struct, Structs, subroutine
from detector.kernels.dense import LINEAR, RECTIFIED, dense, pack_layers, probability
from detector.kernels.lanes import WIDTH, aligned_zeros
from detector.models import Weights

MOST_UNITS = 128


def pack_networks(networks: Mapping[str, Weights]) -> Structs:
    """Pack several networks' weights into one structure for the kernels, with a field for each.

    Each network has the layers ``hidden`` and ``output``.
    """
    packed = {
        name: pack_layers({n: (len(w) - 1, w.shape[1]) for n, w in weights.items()}, [weights])
        for name, weights in networks.items()
    }
    together = aligned_zeros(1, np.dtype([(name, each.dtype) for name, each in packed.items()]))
    for name, each in packed.items():
        together[name] = each
    return together


@subroutine
def chance_of(network: Struct, wanted: int, classes: int, features: Floats, room: Floats) -> float:
    """Run a network on ``features``, and return the probability of the class ``wanted``.

    ``room`` is scratch space for ``MOST_UNITS`` + ``WIDTH`` values.
    """
    units = len(network.output) // WIDTH - 1
    dense(features, network.hidden[:], RECTIFIED, room)
    dense(room[:units], network.output[:], LINEAR, room[MOST_UNITS:])
    return probability(room[MOST_UNITS : MOST_UNITS + classes], wanted)


@subroutine
def log_odds(chance: float) -> float:
    return math.log((chance + 1e-9) / (1 - chance + 1e-9))
