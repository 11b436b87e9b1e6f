"""Subarrays that are chosen for each channel: a switch takes each antenna to one RF chain."""

import numpy as np

from hpbench import Architecture, hookimpl
from hpbench.toolbox import Array


class Dynamic(Architecture):
    """Switched subarrays: each antenna has one chain of the design's choice, and none is empty."""

    name = "dynamic"

    def connections(self, antennas: int, chains: int) -> Array:
        return np.ones((antennas, chains), dtype=bool)

    def violation(self, used: Array, connections: Array) -> str | None:
        for antenna in np.flatnonzero(used.sum(1) != 1):
            chains = np.flatnonzero(used[antenna])
            if not len(chains):
                return f"antenna {antenna} is on no chain, but must be on exactly one"
            return (
                f"antenna {antenna} is on both chain {chains[0]} and chain {chains[1]}, "
                "but must be on exactly one"
            )
        for chain in np.flatnonzero(~used.any(0)):
            return f"chain {chain} has no antenna, but must have at least one"
        return None

    def phase_shifters(self, antennas: int, chains: int) -> int:
        return antennas

    def switches(self, antennas: int, chains: int) -> int:
        return antennas


@hookimpl
def hpbench_architectures() -> list[type[Architecture]]:
    return [Dynamic]
