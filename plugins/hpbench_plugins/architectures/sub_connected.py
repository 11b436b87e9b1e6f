"""Each RF chain has a fixed subarray of its own."""

import numpy as np

from hpbench import Architecture, hookimpl
from hpbench.toolbox import Array


class SubConnected(Architecture):
    """Fixed subarrays: antenna i of N belongs to chain ⌊i·n/N⌋ of n, and to no other."""

    name = "sub-connected"

    def connections(self, antennas: int, chains: int) -> Array:
        owners = np.arange(antennas) * chains // antennas
        return np.asarray(owners[:, None] == np.arange(chains))


@hookimpl
def hpbench_architectures() -> list[type[Architecture]]:
    return [SubConnected]
