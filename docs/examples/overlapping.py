import numpy as np

from hpbench import Architecture, hookimpl
from hpbench_plugins.algorithms.sohrabi_yu import SohrabiYuPrecoder


class Overlapping(Architecture):
    """Each chain has its own subarray, and the next one too."""

    name = "overlapping"

    def connections(self, antennas, chains):
        subarray = np.arange(antennas)[:, None] * chains // antennas
        return (subarray - np.arange(chains)) % chains < 2


class OverlappingDesign(SohrabiYuPrecoder):
    name = "sohrabi-yu-overlapping"
    architectures = ("overlapping",)  # its method works from problem.connections
    user_architectures = ("fully-connected",)


@hookimpl
def hpbench_architectures():
    return [Overlapping]


@hookimpl
def hpbench_precoders():
    return [OverlappingDesign]
