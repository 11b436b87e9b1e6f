"""Analog matrices by coordinate ascent on a log-determinant (Sohrabi and Yu 2016 and 2017)."""

from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np
from pydantic import Field

from hpbench import Batch, Combiner, Combining, Options, Precoder, Precoding, hookimpl
from hpbench.toolbox import Array, hermitian, mmse_combiners, squared_norm, unit_modulus
from hpbench_plugins.algorithms._coordinate_ascent import coordinate_ascent
from hpbench_plugins.algorithms._covariance import (
    covariance_root,
    orthonormalizer,
    water_filled_modes,
)
from hpbench_plugins.algorithms._fitting import stop_reasons
from hpbench_plugins.algorithms.wmmse import regularized_zero_forcing
from hpbench_plugins.digital.wmmse import WmmseStage

CITATION = (
    'F. Sohrabi and W. Yu, "Hybrid digital and analog beamforming design for large-scale antenna '
    'arrays," IEEE J. Sel. Topics Signal Process., vol. 10, no. 3, pp. 501-513, 2016; and "Hybrid '
    'analog and digital beamforming for mmWave OFDM large-scale antenna arrays," IEEE J. Sel. '
    "Areas Commun., vol. 35, no. 7, pp. 1432-1443, 2017."
)
ARCHITECTURES = ("fully-connected", "sub-connected")


class SohrabiYuOptions(Options):
    tolerance: float = Field(
        1e-3, ge=0, description="Stop when a sweep gains at most this share of the objective."
    )
    max_iterations: int = Field(100, ge=1, description="Stop after this many sweeps.")


class SohrabiYuPrecoderOptions(SohrabiYuOptions):
    stack: Literal["modes", "channels"] = Field(
        "modes",
        description="What the covariance of several users is of: each one's strongest modes, one "
        "for each stream, or their whole channels. For the paper's one antenna they are the same.",
    )


class Analog(NamedTuple):
    matrix: Array
    sweeps: Array
    converged: Array


class SohrabiYuPrecoder(Precoder):
    """Analog phases one at a time on the band's covariance; then water-filling, or WMMSE."""

    name = "sohrabi-yu"
    combiner = "own"
    wideband = True
    architectures = ARCHITECTURES
    citation = CITATION
    Options = SohrabiYuPrecoderOptions

    def design_batch(self, batch: Batch) -> Precoding:
        thin, several = batch.low_rank, batch.system.users > 1
        ideal = None
        if _has_two_chains_each(batch, batch.system.users * batch.system.streams):
            ideal = _first_digital(batch, thin.rows)
            ideal = _wmmse(batch, thin.rows, ideal) if several else ideal
            analog = _spanning(batch, ideal[:, 0])
        else:
            # Uncut, a strong user's spare modes take the chains that a weak user needs.
            modes = batch.system.streams if several and self.options.stack == "modes" else None
            root = covariance_root(thin.rows[..., :modes, :])
            analog = _swept(batch, root * np.sqrt(batch.snr), self.options)

        inputs = orthonormalizer(analog.matrix)[:, None]
        basis = analog.matrix[:, None] @ inputs
        rows = thin.times(basis)
        digital = _first_digital(batch, rows) if ideal is None else hermitian(basis) @ ideal
        channels = thin.left @ rows
        users = _analog_combiners(batch.for_combiner(), channels, digital, self.options)
        if several:
            # Last of all, so that it cancels the interference that the users' phases let through.
            digital = _wmmse(batch, _behind(users, channels)[1], digital)
        return Precoding(
            analog.matrix,
            inputs @ digital,
            combining=_with_mmse(users, channels, digital, batch.snr),
            iterations=analog.sweeps,
            stopped=stop_reasons(analog.converged),
        )


class SohrabiYuCombiner(Combiner):
    """Analog phases one at a time on the covariance of the user's own streams; then MMSE."""

    name = "sohrabi-yu"
    wideband = True
    architectures = ARCHITECTURES
    citation = CITATION
    Options = SohrabiYuOptions

    def design_batch(self, batch: Batch, precoding: Precoding) -> Combining:
        basis, digital = np.linalg.qr(precoding.matrix)
        channels = batch.low_rank.left @ batch.low_rank.times(basis)
        users = _analog_combiners(batch, channels, digital, self.options)
        return _with_mmse(users, channels, digital, batch.snr)


def _swept(batch: Batch, root: Array, options: SohrabiYuOptions) -> Analog:
    """The ascent from all ones, with α·F = root·rootᴴ over the number of phase shifters."""
    wired = batch.connections
    matrix, sweeps, converged = coordinate_ascent(
        root / np.sqrt(wired.sum()),
        np.broadcast_to(wired.astype(complex), (len(root), *wired.shape)),
        wired,
        batch.system.phase_bits,
        options.tolerance,
        options.max_iterations,
    )
    return Analog(matrix / np.sqrt(len(wired)), sweeps, converged)


def _has_two_chains_each(batch: Batch, streams: int) -> bool:
    """Whether `_spanning` applies, so that the fully-digital design can be had exactly."""
    wired, subcarriers = batch.connections, batch.low_rank.rows.shape[1]
    ideal = batch.system.phase_bits is None
    return bool(ideal and subcarriers == 1 and wired.all() and wired.shape[1] >= 2 * streams)


def _spanning(batch: Batch, target: Array) -> Analog:
    """An analog matrix whose first 2·k columns span `target` (members, n, k); the rest repeat.

    Any x·exp(jθ) with 0 ≤ x ≤ 1 is the mean of exp(j(θ + arccos x)) and exp(j(θ − arccos x)).
    """
    antennas, chains = batch.connections.shape
    sizes, phases = np.abs(target), unit_modulus(target)
    turns = np.exp(1j * np.arccos(sizes / np.maximum(sizes.max(-2, keepdims=True), 1e-300)))
    pairs = np.concatenate([phases * turns, phases / turns], -1) / np.sqrt(antennas)
    matrix = pairs[..., np.arange(chains) % pairs.shape[-1]]
    return Analog(matrix, np.zeros(len(target)), np.ones(len(target), dtype=bool))


def _analog_combiners(
    batch: Batch, channels: Array, digital: Array, options: SohrabiYuOptions
) -> Analog:
    """Every user's, for `channels` (B, K, U, rx, n) and `digital` (B, K, n, U·N_S)."""
    system = batch.system
    if _has_two_chains_each(batch, system.streams):
        target = mmse_combiners(channels, digital, batch.snr)
        analog = _spanning(batch, target.reshape(-1, *target.shape[-2:]))
    else:
        power = batch.snr / np.maximum(squared_norm(digital), 1e-100)
        own = np.stack(np.split(digital * np.sqrt(power)[..., None, None], system.users, -1), 2)
        rows = hermitian(channels @ own).swapaxes(1, 2)
        # Power is shared among a transmitter's chains, but each of a receiver's hears all of it.
        root = covariance_root(rows.reshape(-1, *rows.shape[2:])) * np.sqrt(system.rf_chains)
        analog = _swept(batch, root, options)
    return Analog(*(part.reshape(-1, system.users, *part.shape[1:]) for part in analog))


def _behind(users: Analog, channels: Array) -> tuple[Array, Array]:
    """The matrices that make the noise white behind the users' analog ones, and what is heard."""
    outputs = orthonormalizer(users.matrix)[:, None]
    return outputs, hermitian(users.matrix[:, None] @ outputs) @ channels


def _with_mmse(users: Analog, channels: Array, digital: Array, snr: float) -> Combining:
    outputs, heard = _behind(users, channels)
    return Combining(
        users.matrix,
        outputs @ mmse_combiners(heard, digital, snr),
        iterations=users.sweeps.sum(-1),
        stopped=stop_reasons(users.converged),
    )


def _first_digital(batch: Batch, channels: Array) -> Array:
    """For `channels` (B, K, U, r, n): water-filling for one user, and WMMSE's start for several."""
    streams = batch.system.streams
    if batch.system.users == 1:
        return water_filled_modes(channels[:, :, 0], streams, batch.snr)
    flat = channels.reshape(-1, *channels.shape[2:]) * np.sqrt(batch.snr)
    digital = regularized_zero_forcing(flat, streams)
    return digital.reshape(*channels.shape[:2], *digital.shape[1:])


def _wmmse(batch: Batch, channels: Array, start: Array) -> Array:
    """The wmmse stage on `channels` (B, K, U, m, n), from `start` (B, K, n, U·N_S)."""
    *_, outputs, inputs = channels.shape
    system = replace(
        batch.system,
        bs_antennas=inputs,
        user_antennas=outputs,
        bs_array=(inputs, 1),
        user_array=(outputs, 1),
    )
    small = Batch(channels=channels.reshape(-1, *channels.shape[2:]), system=system, snr=batch.snr)
    given = Precoding(None, start.reshape(-1, *start.shape[2:]))
    return WmmseStage().design_batch(small, given).digital.reshape(start.shape)


@hookimpl
def hpbench_precoders() -> list[type[Precoder]]:
    return [SohrabiYuPrecoder]


@hookimpl
def hpbench_combiners() -> list[type[Combiner]]:
    return [SohrabiYuCombiner]
