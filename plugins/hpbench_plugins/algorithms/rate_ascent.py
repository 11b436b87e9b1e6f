"""A joint hybrid design that anneals both ends' analog matrices onto the phase grid.

The search runs on the dual uplink: users send through their combiners and the base station listens
through its precoder. There, r is the channels' rank, and a user's `senders` (r, N_S) are its
streams, with their powers, in the basis `low_rank.left`. docs/rate-ascent.md gives the method.
"""

from dataclasses import dataclass

import numpy as np
from pydantic import Field

from hpbench import Batch, Combining, Options, Precoder, Precoding, System, hookimpl
from hpbench.toolbox import (
    Array,
    hermitian,
    least_squares,
    orthonormal_basis,
    user_rates,
    water_filling,
)
from hpbench_plugins.algorithms import wmmse
from hpbench_plugins.algorithms._annealing import Annealer, behind
from hpbench_plugins.algorithms.ag import AdaptiveGradient
from hpbench_plugins.algorithms.cwap import Cwap

CITATION = (
    f"hpbench's own design. It builds on: {wmmse.CITATION} F. Sohrabi and W. Yu, "
    '"Hybrid digital and analog beamforming design for large-scale antenna arrays," IEEE J. Sel. '
    "Topics Signal Process., vol. 10, no. 3, pp. 501-513, 2016."
)

# The hardness of `Annealer.climb` at the users and at the base station.
FIRST_HARDNESS = (0.8, 1.2)
LAST_HARDNESS = (4.0, 4.0)
# For this share of the rounds the beams are too poor to judge a stream by, and powers stay equal.
WARM_UP = 0.15
WMMSE_TOLERANCE = 1e-5


class RateAscentOptions(Options):
    # Left out: 8, or with one bit, where searching longer pays, 8 for each stream up to 32.
    rounds: int | None = Field(None, ge=1)
    # Gradient steps at each end in a round.
    steps: int = Field(3, ge=1)
    # Times the share of gain that rounding loses: the nats that a stream must add to be kept.
    stream_price: float = Field(1.5, ge=0)
    wmmse_iterations: int = Field(20, ge=1)


@dataclass(frozen=True)
class Link:
    """The four matrices of a hybrid design, for a batch."""

    precoder_analog: Array
    precoder_digital: Array
    combiner_analog: Array
    combiner_digital: Array

    def sum_rates(self, batch: Batch) -> Array:
        precoder = self.precoder_analog @ self.precoder_digital
        combiners = self.combiner_analog @ self.combiner_digital
        return np.asarray(user_rates(batch.low_rank, precoder, combiners, batch.snr).sum(-1))

    def where(self, chosen: Array, other: "Link") -> "Link":
        """This design for the chosen realisations, and `other` for the rest."""
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return Link(*(np.where(chosen, mine.T, theirs.T).T for mine, theirs in pairs))


def cwap_with_ag(batch: Batch) -> Link:
    """The very design that the scheme cwap + ag gets; `batch.prepared` must be cwap's."""
    precoding = Cwap().design_batch(batch)
    assert precoding.analog is not None and precoding.target is not None
    combiner, combiner_batch = AdaptiveGradient(), batch.for_combiner()
    combiner_batch.prepared = combiner.prepare(combiner_batch, precoding.target)
    combining = combiner.design_batch(combiner_batch, precoding)
    assert combining.analog is not None
    return Link(precoding.analog, precoding.digital, combining.analog, combining.digital)


def anneal(batch: Batch, start: Link, rounds: int, steps: int, price: float) -> tuple[Array, Array]:
    """The analog precoder and combiners, on the grid, after `rounds` turns at each end."""
    system, thin = batch.system, batch.low_rank
    by_user = (len(batch), system.users)
    chains = system.users * system.rf_chains
    station = Annealer.near(start.precoder_analog, batch.rngs, system.phase_bits)
    users = Annealer.near(_merged(start.combiner_analog), batch.rngs, system.phase_bits)

    uplinks = hermitian(thin.rows) * np.sqrt(batch.snr)
    all_uplinks = _side_by_side(uplinks)
    powers = np.full((*by_user, system.streams), 1 / (system.users * system.streams))
    senders = np.eye(uplinks.shape[-1], system.streams) * np.sqrt(powers)[..., None, :]
    sent = senders @ hermitian(senders)
    schedule = np.geomspace(FIRST_HARDNESS, LAST_HARDNESS, rounds)
    for turn, (user_hardness, station_hardness) in enumerate(schedule):
        heard = behind(station.beams, all_uplinks).reshape(len(batch), chains, system.users, -1)
        clear = clear_of_others(heard.swapaxes(1, 2), sent)

        gains, modes = strongest_modes(clear, system.streams)
        wanted = thin.left @ (modes * np.sqrt(gains * powers)[..., None, :])
        users.climb(_merged(wanted), 1, user_hardness, steps)

        reach = behind(users.beams, _merged(thin.left)).reshape(*by_user, system.rf_chains, -1)
        gains, modes = strongest_modes(reach @ clear @ hermitian(reach), system.streams)
        if turn >= WARM_UP * rounds:
            # Two chains serve a stream almost as well as any number, so half of them go free.
            powers = stream_powers(gains, price, free=chains // 2)
        senders = hermitian(reach) @ (modes * np.sqrt(powers)[..., None, :])
        # Users move at once. Without this averaging, two with like channels swap places for ever.
        sent = (sent + senders @ hermitian(senders)) / 2
        station.climb(_side_by_side(uplinks @ senders), system.users, station_hardness, steps)
    return station.analog(), users.analog().reshape(start.combiner_analog.shape)


def clear_of_others(channels: Array, sent: Array) -> Array:
    """R_uᴴ·(I + Σ_{j≠u} R_j·Q_j·R_jᴴ)⁻¹·R_u, for uplinks R (B, U, n, r) and covariances Q."""
    members, users, size, _ = channels.shape
    covariances = (channels @ sent @ hermitian(channels)).reshape(members, users, -1)
    others = ((1 - np.eye(users)) @ covariances).reshape(members, users, size, size)
    return np.asarray(hermitian(channels) @ np.linalg.solve(np.eye(size) + others, channels))


def strongest_modes(gram: Array, count: int) -> tuple[Array, Array]:
    """The `count` largest eigenvalues and their vectors, with zeros where there are too few."""
    values, vectors = np.linalg.eigh(gram)
    largest_first = np.eye(gram.shape[-1], count)[::-1]
    return np.maximum(values @ largest_first, 0.0), vectors @ largest_first


def stream_powers(gains: Array, price: float, free: int) -> Array:
    """Water-filling of unit power on as many of the strongest streams (B, U, N_S) as pay.

    Each stream beyond the first `free` is charged `price` nats: were it off, its RF chains would
    win back some of what the other streams lose to rounding.
    """
    flat = gains.reshape(len(gains), 1, -1)
    ranks = np.argsort(np.argsort(-flat, kind="stable"))
    counts = np.arange(1, flat.shape[-1] + 1)
    powers = water_filling(flat * (ranks < counts[:, None]), 1.0)
    profits = np.log1p(powers * flat).sum(-1) - price * np.maximum(counts - free, 0)
    return np.asarray(powers[np.arange(len(gains)), profits.argmax(-1)].reshape(gains.shape))


def rounding_loss(phase_bits: int | None) -> float:
    """The share of a beam's gain that rounding uniform phases loses: 0.59, 0.19, 0.05, ..."""
    return 0.0 if phase_bits is None else float(1 - np.sinc(2.0**-phase_bits) ** 2)


def with_wmmse(batch: Batch, precoder: Array, combiners: Array, iterations: int) -> Link:
    """Complete the analog matrices. Over orthonormal bases of them, power and noise stay plain."""
    thin = batch.low_rank
    station, users = orthonormal_basis(precoder), orthonormal_basis(combiners)
    channels = hermitian(users) @ thin.left @ (thin.rows @ station[:, None]) * np.sqrt(batch.snr)
    start = wmmse.regularized_zero_forcing(channels, batch.system.streams)
    beams, _, _ = wmmse.wmmse(channels, start, WMMSE_TOLERANCE, iterations)
    receivers, _ = wmmse.receivers(channels, beams)
    return Link(
        precoder,
        least_squares(precoder, station @ beams),
        combiners,
        least_squares(combiners, users @ receivers),
    )


def _merged(by_user: Array) -> Array:
    """(B, U, m, n) -> (B·U, m, n)."""
    return by_user.reshape(-1, *by_user.shape[2:])


def _side_by_side(by_user: Array) -> Array:
    """(B, U, m, n) -> (B, m, U·n)."""
    return by_user.swapaxes(1, 2).reshape(len(by_user), by_user.shape[2], -1)


def _usual_rounds(system: System) -> int:
    return 8 * min(system.streams, 4) if system.phase_bits == 1 else 8


class RateAscent(Precoder):
    """Anneals both ends' analog beams onto the phase grid for the sum-rate, from cwap + ag."""

    name = "rate-ascent"
    combiner = "own"
    citation = CITATION
    Options = RateAscentOptions

    def prepare(self, batch: Batch) -> Array:
        return Cwap().prepare(batch)

    def design_batch(self, batch: Batch) -> Precoding:
        system, options = batch.system, self.options
        rounds = options.rounds or _usual_rounds(system)
        price = options.stream_price * rounding_loss(system.phase_bits)
        start = cwap_with_ag(batch)
        precoder, combiners = anneal(batch, start, rounds, options.steps, price)
        found = with_wmmse(batch, precoder, combiners, options.wmmse_iterations)
        # The margin keeps rounding noise from choosing between equals.
        improved = found.sum_rates(batch) > start.sum_rates(batch) * (1 + 1e-9)
        best = found.where(improved, start)
        return Precoding(
            best.precoder_analog,
            best.precoder_digital,
            combining=Combining(
                best.combiner_analog, best.combiner_digital, iterations=rounds * system.users
            ),
            iterations=rounds,
            stopped=np.where(improved, "end of schedule", "no better than its start"),
        )


@hookimpl
def hpbench_precoders() -> list[type[Precoder]]:
    return [RateAscent]
