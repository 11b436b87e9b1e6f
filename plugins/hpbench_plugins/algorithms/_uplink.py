"""rate-ascent's search, on the dual uplink.

The users send through their combiners and the base station listens through its precoder. With r
the channels' rank, a user's `senders` (r, N_S) are its streams, with their powers, in the basis
`low_rank.left`. Arrays have the axes (B, K, U) in front, or (B, K) at the base station.
"""

import numpy as np

from hpbench import Batch
from hpbench.toolbox import Array, hermitian, water_filling
from hpbench_plugins.algorithms._annealing import Annealer, Reception

# The hardness of `Annealer.move` at the users and at the base station, first and last.
ANNEALING = (0.8, 1.2), (4.0, 4.0)
REFINING = (1.0, 1.2), (3.0, 3.0)
# One bit has had many rounds by then, and soft steps would undo them.
REFINING_ONE_BIT = (2.0, 2.0), (4.0, 4.0)
# `stream_weights` keeps closer to the scored rate while refining, as the senders move too.
REFINING_OVERLAP = 200.0
# For this share of the rounds the beams are too poor to judge a stream by, and powers stay equal.
WARM_UP = 0.15


class Uplink:
    """Some subcarriers, spread evenly over the band, and the beams at their two ends."""

    def __init__(self, batch: Batch, subcarriers: int, station: Annealer, users: Annealer) -> None:
        thin = batch.low_rank
        kept = (2 * np.arange(subcarriers) + 1) * thin.rows.shape[1] // (2 * subcarriers)
        rows = thin.rows[:, kept].reshape(len(batch), subcarriers, -1, batch.system.bs_antennas)
        self.station, self.users, self.system = station, users, batch.system
        self.left = thin.left[:, kept]
        """(B, K, U, rx, r)."""
        self.channels = np.ascontiguousarray(hermitian(rows)) * np.sqrt(batch.snr)
        """(B, K, tx, U·r): from `left` to the base station's antennas, over unit noise."""

    def anneal(self, rounds: int, steps: int, price: float) -> None:
        """The two ends take turns, and power is water-filled between them."""
        count, streams, rank = self.system.users, self.system.streams, self.left.shape[-1]
        powers = np.full((*self.left.shape[:3], streams), 1 / (count * streams))
        senders = np.eye(rank, streams) * np.sqrt(powers)[..., None, :]
        sent = senders @ hermitian(senders)
        for turn, (user_hardness, station_hardness) in enumerate(np.geomspace(*ANNEALING, rounds)):
            clear = clear_of_others(self._heard(), sent)
            gains, modes = strongest_modes(clear, streams)
            wanted = self.left @ (modes * np.sqrt(gains * powers)[..., None, :])
            self.users.climb(wanted, 1, user_hardness, steps)

            reach = self.users.whitener() @ self.users.hear(self.left)
            gains, modes = strongest_modes(reach @ clear @ hermitian(reach), streams)
            if turn >= WARM_UP * rounds:
                # Two chains serve a stream almost as well as any number, so half of them go free.
                powers = stream_powers(gains, price, free=self.system.bs_rf_chains // 2)
            senders = hermitian(reach) @ (modes * np.sqrt(powers)[..., None, :])
            # Users move at once. Without this averaging, two with like channels swap for ever.
            sent = (sent + senders @ hermitian(senders)) / 2
            arrivals = _side_by_side(_by_user(self.channels, count) @ senders)
            self.station.climb(arrivals, count, station_hardness, steps)

    def refine(self, steps: int) -> None:
        """Both ends' beams and the users' digital parts climb one rate together.

        In a round, a user looks only to its own rate. Here it also counts the harm to the others.
        """
        station, users, count = self.station, self.users, self.system.users
        digital = self._first_digital()
        schedule = REFINING_ONE_BIT if self.system.phase_bits == 1 else REFINING
        for user_hardness, station_hardness in np.geomspace(*schedule, steps):
            gram, reach = users.gram(), hermitian(users.hear(self.left))
            digital = digital / np.sqrt(_inner(digital, gram @ digital))
            senders, heard = reach @ digital, _by_user(station.hear(self.channels), count)
            # From each user's chains to the base station's.
            effective = heard @ reach
            reception = station.receive(_side_by_side(effective @ digital), count, REFINING_OVERLAP)
            for end in (station, users):
                end.slow_down(reception.overlap)
            slope = _by_user(reception.slope, count)
            drive = station.band_sum(_side_by_side(slope @ hermitian(senders)), self.channels)
            station.move(drive, reception.coupling, station_hardness)

            # The gradient by the senders, and what a unit of their power is worth.
            gradient = hermitian(heard) @ slope
            worth = _inner(senders, gradient)
            drive = users.band_sum(digital, self.left @ gradient)
            users.move(drive, users.band_sum(digital * worth, digital), user_hardness)

            harm = _harm(effective, reception)
            benefit = hermitian(reach) @ gradient + harm @ digital
            # At the optimum the two terms are equal. The second alone would swing about it.
            digital = digital + np.linalg.solve(worth * gram + harm, benefit)

    def _first_digital(self) -> Array:
        """(B, K, U, M, N_S): each user's strongest modes, while the others spread their power."""
        whitener = self.users.whitener()
        reach = whitener @ self.users.hear(self.left)
        count, chains = reach.shape[2:4]
        heard = self._heard() @ hermitian(reach)
        clear = clear_of_others(heard, np.eye(chains) / (count * chains))
        gains, modes = strongest_modes(clear, self.system.streams)
        powers = stream_powers(gains, price=0, free=0)
        return np.asarray(hermitian(whitener) @ modes * np.sqrt(powers)[..., None, :])

    def _heard(self) -> Array:
        """(B, K, U, N_RF, r): the channels at the base station's outputs, with white noise."""
        heard = self.station.whitener() @ self.station.hear(self.channels)
        return _by_user(heard, self.system.users)


def clear_of_others(channels: Array, sent: Array) -> Array:
    """R_uᴴ·(I + Σ_{j≠u} R_j·Q_j·R_jᴴ)⁻¹·R_u, for uplinks R (..., U, n, r) and covariances Q."""
    *leading, users, size, _ = channels.shape
    covariances = (channels @ sent @ hermitian(channels)).reshape(*leading, users, -1)
    others = ((1 - np.eye(users)) @ covariances).reshape(*leading, users, size, size)
    return np.asarray(hermitian(channels) @ np.linalg.solve(np.eye(size) + others, channels))


def strongest_modes(gram: Array, count: int) -> tuple[Array, Array]:
    """The `count` largest eigenvalues and their vectors, with zeros where there are too few."""
    values, vectors = np.linalg.eigh(gram)
    largest_first = np.eye(gram.shape[-1], count)[::-1]
    return np.maximum(values @ largest_first, 0.0), vectors @ largest_first


def stream_powers(gains: Array, price: float, free: int) -> Array:
    """Water-filling of unit power on as many of the strongest streams (..., U, N_S) as pay.

    Each stream beyond the first `free` is charged `price` nats: were it off, its RF chains would
    win back some of what the other streams lose to rounding.
    """
    flat = gains.reshape(-1, 1, gains.shape[-2] * gains.shape[-1])
    ranks = np.argsort(np.argsort(-flat, kind="stable"))
    counts = np.arange(1, flat.shape[-1] + 1)
    powers = water_filling(flat * (ranks < counts[:, None]), 1.0)
    profits = np.log1p(powers * flat).sum(-1) - price * np.maximum(counts - free, 0)
    return np.asarray(powers[np.arange(len(flat)), profits.argmax(-1)].reshape(gains.shape))


def rounding_loss(phase_bits: int | None) -> float:
    """The share of a beam's gain that rounding uniform phases loses: 0.59, 0.19, 0.05, ..."""
    return 0.0 if phase_bits is None else float(1 - np.sinc(2.0**-phase_bits) ** 2)


def _harm(effective: Array, reception: Reception) -> Array:
    """P (B, K, U, M, M): a user that sends x costs the others xᴴ·P·x, in weighted error."""
    users, chains = effective.shape[2], effective.shape[-1]
    leaks = hermitian(reception.filters) @ _side_by_side(effective)
    leaks *= np.kron(1 - np.eye(users), np.ones((leaks.shape[-2] // users, chains)))
    weighted = reception.weights @ leaks
    return np.asarray(hermitian(_by_user(leaks, users)) @ _by_user(weighted, users))


def _inner(a: Array, b: Array) -> Array:
    """Re Σ_u tr(a_uᴴ·b_u) for each subcarrier, kept above 0 so that it can divide."""
    total = np.vecdot(a.reshape(*a.shape[:2], -1), b.reshape(*b.shape[:2], -1)).real
    return np.asarray(np.maximum(total, 1e-100)[..., None, None, None])


def _side_by_side(by_user: Array) -> Array:
    """(B, K, U, m, n) -> (B, K, m, U·n)."""
    return by_user.swapaxes(2, 3).reshape(*by_user.shape[:2], by_user.shape[3], -1)


def _by_user(matrices: Array, users: int) -> Array:
    """(B, K, m, U·n) -> (B, K, U, m, n)."""
    return matrices.reshape(*matrices.shape[:3], users, -1).swapaxes(2, 3)
