"""Subarrays chosen from the band's covariance (Park, Alkhateeb and Heath 2017)."""

import numpy as np

from hpbench import Batch, Declined, Precoder, Precoding, hookimpl
from hpbench.toolbox import Array, hermitian, unit_modulus
from hpbench_plugins.algorithms._covariance import (
    covariance_root,
    eigenvectors,
    orthonormalizer,
    water_filled_modes,
)
from hpbench_plugins.algorithms._partition import greedy_partition


def subarray_beams(root: Array, wired: Array) -> Array:
    """Each chain's phases are those of the leading eigenvector of root·rootᴴ on its antennas."""
    beams = np.zeros((*root.shape[:-2], *wired.shape), dtype=complex)
    for chain, subarray in enumerate(wired.T):
        beams[..., subarray, chain] = unit_modulus(eigenvectors(root[..., subarray, :], 1)[..., 0])
    return beams


class DynamicSubarrays(Precoder):
    """One user: groups correlated antennas, and aims each group along its leading eigenvector."""

    name = "dynamic-subarrays"
    combiner = "fully-digital"
    wideband = True
    architectures = ("dynamic", "sub-connected", "fully-connected")
    citation = (
        'S. Park, A. Alkhateeb and R. W. Heath, "Dynamic subarrays for hybrid precoding in '
        'wideband mmWave MIMO systems," IEEE Trans. Wireless Commun., vol. 16, no. 5, '
        "pp. 2907-2920, 2017."
    )

    def prepare(self, batch: Batch) -> Array:
        if batch.system.users > 1:
            raise Declined("dynamic-subarrays is for one user")
        roots, wired = covariance_root(batch.low_rank.rows), batch.connections
        chains = wired.shape[1]
        if batch.architecture == "dynamic":
            owners = [greedy_partition(root @ hermitian(root), chains) for root in roots]
            chosen = np.array(owners)[..., None] == np.arange(chains)
            return np.stack([subarray_beams(*member) for member in zip(roots, chosen, strict=True)])
        if wired.all():
            return unit_modulus(eigenvectors(roots, chains))
        return subarray_beams(roots, wired)

    def design_batch(self, batch: Batch) -> Precoding:
        system = batch.system
        analog = batch.quantize(batch.prepared) / np.sqrt(system.bs_antennas)
        inputs = orthonormalizer(analog)[:, None]
        channels = batch.low_rank.rows[:, :, 0] @ (analog[:, None] @ inputs)
        digital = inputs @ water_filled_modes(channels, system.streams, batch.snr)
        return Precoding(analog, digital, iterations=0)


@hookimpl
def hpbench_precoders() -> list[type[Precoder]]:
    return [DynamicSubarrays]
