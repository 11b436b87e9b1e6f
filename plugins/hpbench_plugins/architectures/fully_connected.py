"""Every RF chain reaches every antenna."""

import numpy as np

from hpbench import Architecture, hookimpl
from hpbench.toolbox import Array


class FullyConnected(Architecture):
    """A phase shifter from every RF chain to every antenna."""

    name = "fully-connected"

    def connections(self, antennas: int, chains: int) -> Array:
        return np.ones((antennas, chains), dtype=bool)


@hookimpl
def hpbench_architectures() -> list[type[Architecture]]:
    return [FullyConnected]
