"""One subarray after another, as in successive interference cancellation (Gao et al. 2016)."""

import numpy as np

from hpbench import Batch, Declined, Precoder, Precoding, hookimpl
from hpbench.toolbox import hermitian, unit_modulus
from hpbench_plugins.algorithms._covariance import eigenvectors


class Sic(Precoder):
    """One user: each subarray carries one stream, aimed where the earlier ones left most to gain.

    With T the columns so far and H_n the channel of subarray n, v is the leading eigenvector of
    H_nᴴ·(I + snr/N_S·H·T·Tᴴ·Hᴴ)⁻¹·H_n. The next column is the nearest to v of one modulus.
    """

    name = "sic"
    combiner = "fully-digital"
    architectures = ("sub-connected",)
    citation = (
        'X. Gao, L. Dai, S. Han, C.-L. I and R. W. Heath, "Energy-efficient hybrid analog and '
        'digital precoding for mmWave MIMO systems with large antenna arrays," IEEE J. Sel. Areas '
        "Commun., vol. 34, no. 4, pp. 998-1009, 2016."
    )

    def design_batch(self, batch: Batch) -> Precoding:
        system, wired = batch.system, batch.connections
        antennas, chains = wired.shape
        if system.users > 1:
            raise Declined("sic is for one user")
        if chains != system.streams:
            raise Declined("sic gives each RF chain one stream, so needs bs_rf_chains = streams")

        channel = batch.low_rank.rows[:, 0]
        analog = np.zeros((len(batch), antennas, chains), dtype=complex)
        digital = np.zeros((len(batch), chains, chains), dtype=complex)
        for chain, subarray in enumerate(wired.T):
            left, values, _ = np.linalg.svd(channel @ analog @ digital)
            weights = np.ones(left.shape[:-1])
            weights[:, : values.shape[-1]] = (1 + batch.snr / chains * values**2) ** -0.5
            root = hermitian(channel[..., subarray]) @ left * weights[:, None]
            wanted = eigenvectors(root, 1)[..., 0]
            beam = batch.quantize(unit_modulus(wanted)) / np.sqrt(antennas)
            analog[:, subarray, chain] = beam
            digital[:, chain, chain] = np.abs(np.vecdot(beam, wanted)) * antennas / subarray.sum()
        return Precoding(analog, digital, iterations=0)


@hookimpl
def hpbench_precoders() -> list[type[Precoder]]:
    return [Sic]
