"""Hybrid block diagonalisation (Ni and Dong 2016)."""

from typing import Any, Literal

import numpy as np

from hpbench import Batch, Combining, Options, Precoder, Precoding, hookimpl
from hpbench.toolbox import (
    Array,
    Baseband,
    baseband_step,
    hermitian,
    low_rank,
    unit_modulus,
    water_filling,
)
from hpbench_plugins.algorithms._fitting import idle_stream_notes


class BdOptions(Options):
    power: Literal["equal", "water-filling"] = "equal"


class HybridBd(Precoder):
    """DFT beams at the users, equal-gain beams at the base station, then block diagonalisation."""

    name = "bd"
    combiner = "own"
    Options = BdOptions
    citation = (
        'W. Ni and X. Dong, "Hybrid block diagonalization for massive multiuser MIMO systems," '
        "IEEE Trans. Commun., 2016."
    )

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        self.ignores_snr = self.options.power == "equal"

    def prepare(self, batch: Batch) -> Array:
        """Each user's M columns d of the DFT matrix with the largest ‖dᴴ·H_u‖₁: (B, U, rx, M)."""
        antennas, thin = batch.system.user_antennas, batch.low_rank
        places = np.arange(antennas)
        dft = np.exp(2j * np.pi * np.outer(places, places) / antennas) / np.sqrt(antennas)
        strength = np.abs(hermitian(dft) @ thin.left @ thin.rows).sum(-1)
        # Rounded so that beams which tie, as on a real channel, keep their order.
        share = (strength / np.maximum(strength.max(-1, keepdims=True), 1e-300)).round(9)
        best = np.argsort(-share, axis=-1, kind="stable")[..., : batch.system.rf_chains]
        return np.asarray(dft.T[best].swapaxes(-1, -2))

    def design_batch(self, batch: Batch) -> Precoding:
        system, thin = batch.system, batch.low_rank
        combiners = batch.quantize(batch.prepared)
        heard = hermitian(combiners) @ thin.left @ thin.rows
        # A beam that hears only rounding noise must not steer a column.
        heard *= np.linalg.norm(heard, axis=-1, keepdims=True) > (
            thin.tolerance * thin.values[..., :1, None]
        )
        stacked = heard.reshape(len(batch), -1, system.bs_antennas)
        analog = batch.quantize(unit_modulus(hermitian(stacked)) / np.sqrt(system.bs_antennas))
        baseband = baseband_step(low_rank(heard, thin.tolerance), analog, system.streams)
        digital = baseband.digital
        if self.options.power == "water-filling":
            digital = _water_filled(analog, baseband, batch.snr)
        return Precoding(
            analog,
            digital,
            combining=Combining(combiners, baseband.target, iterations=0),
            iterations=0,
            note=idle_stream_notes(baseband),
        )


def _water_filled(analog: Array, baseband: Baseband, snr: float) -> Array:
    """Water-filling on the power that each stream radiates."""
    radiated = np.linalg.norm(analog @ baseband.digital, axis=-2)
    radiated = np.where(radiated > 0, radiated, 1.0)
    gains = (baseband.gains.reshape(radiated.shape) / radiated) ** 2
    return np.asarray(baseband.digital * (np.sqrt(water_filling(gains, snr)) / radiated)[:, None])


@hookimpl
def hpbench_precoders() -> list[type[Precoder]]:
    return [HybridBd]
