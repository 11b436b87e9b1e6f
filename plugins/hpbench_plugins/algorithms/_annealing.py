"""Annealing an analog matrix onto the phase grid: the inner loop of rate-ascent.

`beams` (B, 1, ..., n, antennas) is Fᴴ for an analog matrix F with entries of modulus at most 1.
While it anneals, an entry may lie anywhere in the polygon whose corners are the grid, and stands
for a random corner with that mean. With one bit the polygon is [−1, 1], and `beams` is real.

`arrivals` (B, K, ..., antennas, k) is C: how k streams of unit power reach the array on each of K
subcarriers, over unit noise. Behind the beams, their MMSE error matrix is
E = (I + Cᴴ·F·(FᴴF)⁻¹·Fᴴ·C)⁻¹.
"""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from hpbench.toolbox import Array, hermitian, quantize, unit_modulus
from hpbench_plugins.algorithms._kernels import as_real

# Keeps FᴴF invertible when two beams coincide.
RIDGE = 1e-4
# The overlap among users at which `stream_weights` blends its two rates equally.
OVERLAP = 40.0
# Of `Annealer.move`. Much more of both makes the beams oscillate.
STEP = 0.5
MOMENTUM = 0.85
# The overlap at which `Annealer.slow_down` halves the step.
SLOWING = 15.0
# Of dynamic wiring: how much of an antenna's log-odds a step keeps, and how hard it pushes them.
MEMORY = 0.5
SWITCHING = 2.0


class Reception(NamedTuple):
    """The parts of the rate's gradient by the beams, which is Σ_k `slope`·Cᴴ − `coupling`·Fᴴ."""

    filters: Array
    """D = (FᴴF)⁻¹·Fᴴ·C·E, the MMSE filters."""
    weights: Array
    """Ω: see `stream_weights`."""
    overlap: Array
    """See `overlap_of`."""
    slope: Array
    """D·Ω·E."""
    coupling: Array
    """D·Ω·Dᴴ, summed over the band."""


class Annealer:
    """One end's beams, climbing the rate by projected gradient steps with momentum."""

    def __init__(
        self,
        analog: Array,
        connections: Array,
        rngs: Sequence[np.random.Generator],
        phase_bits: int | None,
    ) -> None:
        """Start at `analog` (B, ..., antennas, n), whose entries have modulus 1/√antennas.

        Entries shrink at random, since rounding often makes columns equal and those never part.
        """
        entries = hermitian(analog[:, None]) * np.sqrt(analog.shape[-2])
        shrink = np.stack([rng.uniform(0.75, 1.0, entries.shape[1:]) for rng in rngs])
        self.entries = self.previous = nearest_in_polygon(entries * shrink, phase_bits)
        self.wiring = connections.T.astype(float)
        """(n, antennas): 1 where there is a phase shifter. `beams` is `entries` times this."""
        self.complete = bool(connections.all())
        self.phase_bits = phase_bits
        self.step = np.full((len(entries), *[1] * (entries.ndim - 1)), STEP)

    @property
    def beams(self) -> Array:
        return self.entries if self.complete else self.entries * self.wiring

    def gram(self) -> Array:
        """The mean of FᴴF: whichever corners are drawn, each beam has its full power."""
        beams = self.beams
        gram: Array = beams @ hermitian(beams)
        _diagonal(gram)[:] = self.wiring.sum(-1) * (1 + RIDGE)
        return gram

    def hear(self, arrivals: Array) -> Array:
        """Fᴴ·C, in real arithmetic for real beams: (B, K, ..., n, k)."""
        if self.phase_bits == 1:
            return np.asarray((self.beams @ as_real(arrivals)).view(complex))
        return np.asarray(self.beams @ arrivals)

    def whitener(self) -> Array:
        """What makes the noise at the beams' outputs white."""
        return np.linalg.inv(np.linalg.cholesky(self.gram()))

    def receive(self, heard: Array, users: int, even_at: float = OVERLAP) -> Reception:
        """Decode the streams of `users` equal groups from `heard`, which is Fᴴ·C."""
        matched = np.linalg.inv(self.gram()) @ heard
        information = np.eye(heard.shape[-1]) + hermitian(heard) @ matched
        errors = np.linalg.inv(information)
        filters = matched @ errors
        if users == 1:
            # Ω is E⁻¹, so D·Ω is `matched`.
            coupling = self.band_sum(matched, filters)
            return Reception(filters, information, np.zeros(heard.shape[:2]), filters, coupling)
        overlap = overlap_of(errors, information, users)
        weights = stream_weights(errors, information, users, 1 / (1 + overlap / even_at))
        weighted = filters @ weights
        coupling = self.band_sum(weighted, filters)
        return Reception(filters, weights, overlap, weighted @ errors, coupling)

    def band_sum(self, a: Array, b: Array) -> Array:
        """Σ_k a[k]·b[k]ᴴ, or only its real part for real beams."""
        if self.phase_bits == 1:
            terms = as_real(a) @ as_real(b).swapaxes(-1, -2)
        else:
            terms = a @ hermitian(b)
        return np.asarray(terms if terms.shape[1] == 1 else terms.sum(1, keepdims=True))

    def climb(self, arrivals: Array, users: int, hardness: float, steps: int) -> None:
        """Steps on the rate of streams that stay as they are."""
        for _ in range(steps):
            *_, slope, coupling = self.receive(self.hear(arrivals), users)
            self.move(self.band_sum(slope, arrivals), coupling, hardness)

    def pulls(self, drive: Array, coupling: Array) -> Array:
        """The gradient `drive` − `coupling`·Fᴴ, less its diagonal, as a beam's power is fixed."""
        # A beam that carries nothing holds its place; otherwise rounding noise would steer it.
        hold = 1e-7 * _diagonal(coupling).real.max(-1, keepdims=True) + 1e-100
        _diagonal(coupling)[:] = -hold
        drive -= coupling @ self.beams
        return drive

    def move(self, drive: Array, coupling: Array, hardness: float) -> None:
        """Move each beam towards its pull, scaled to a root mean square of `hardness`.

        Around 1, entries with a weak pull stay undecided. Well above it, all go to corners.
        """
        moved = self.pulls(drive, coupling)
        wired = moved if self.complete else moved * self.wiring
        mean_square = np.vecdot(wired, moved).real / self.wiring.sum(-1)
        moved *= self.step * hardness / np.sqrt(mean_square)[..., None]
        moved += (1 - self.step + MOMENTUM) * self.entries
        moved -= MOMENTUM * self.previous
        self.previous, self.entries = self.entries, nearest_in_polygon(moved, self.phase_bits)

    def slow_down(self, overlap: Array) -> None:
        """Shorten the steps for good where users overlap, as the beams would swing to and fro."""
        pace = np.maximum(1 / (1 + overlap.mean(1) / SLOWING), 0.25)
        self.step = np.minimum(self.step, STEP * pace.reshape(self.step.shape))

    def connected(self) -> Array:
        return self.wiring > 0

    def analog(self) -> Array:
        """F (B, ..., antennas, n) at the nearest corners, with entries of modulus 1/√antennas."""
        corners = quantize(unit_modulus(self.entries), self.phase_bits) * self.connected()
        return np.asarray(hermitian(corners)[:, 0] * corners.shape[-1] ** -0.5)


class SwitchedAnnealer(Annealer):
    """Dynamic wiring, annealed too: `wiring` is each antenna's chance of being on each chain."""

    def __init__(
        self,
        analog: Array,
        connections: Array,
        rngs: Sequence[np.random.Generator],
        phase_bits: int | None,
    ) -> None:
        super().__init__(analog, connections, rngs, phase_bits)
        self.complete = False
        self.log_odds = np.zeros(self.entries.shape)
        self._rewire()

    def gram(self) -> Array:
        """No two chains ever share an antenna."""
        return np.asarray(super().gram() * np.eye(self.wiring.shape[-2]))

    def move(self, drive: Array, coupling: Array, hardness: float) -> None:
        """An antenna is worth to a chain what it adds to the signal, less the noise it lets in."""
        noise = _diagonal(coupling).real[..., None]
        worth = 2 * (drive * self.entries.conj()).real - noise
        worth *= SWITCHING * hardness / (noise.mean(-2, keepdims=True) + 1e-100)
        self.log_odds = MEMORY * self.log_odds + worth
        self._rewire()
        super().move(drive, coupling * np.eye(coupling.shape[-1]), hardness)

    def connected(self) -> Array:
        """Each antenna on its likeliest chain. An empty chain takes one that can be spared."""
        chains = np.arange(self.wiring.shape[-2])[:, None]
        owners = self.wiring.argmax(-2, keepdims=True)
        for chain in chains.flat:
            sizes = (owners == chains).sum(-1)[..., None, :]
            spare = np.take_along_axis(sizes, owners, -1) > 1
            best = (self.wiring[..., [chain], :] * spare).argmax(-1, keepdims=True)
            owners[(np.arange(owners.shape[-1]) == best) & (sizes[..., [chain]] == 0)] = chain
        return np.asarray(owners == chains)

    def _rewire(self) -> None:
        # No chance falls to 0, so that FᴴF stays invertible.
        self.log_odds = np.maximum(self.log_odds - self.log_odds.max(-2, keepdims=True), -30)
        odds = np.exp(self.log_odds)
        self.wiring = odds / odds.sum(-2, keepdims=True)


def overlap_of(errors: Array, information: Array, users: int) -> Array:
    """Σ tr(E_uu·(E⁻¹)_uu − I), which is 0 when users do not disturb one another: (B, K)."""
    blocks = _own_blocks(errors, users), _own_blocks(information, users)
    return np.asarray(np.einsum("...ust,...uts->...", *blocks).real - errors.shape[-1])


def stream_weights(errors: Array, information: Array, users: int, apart: Array) -> Array:
    """Ω: the share `apart` of blockdiag(E_uu⁻¹), and the rest of E⁻¹, which is `information`.

    The first gives the gradient of −Σ log det E_uu, the scored rate, with users decoded apart. The
    second gives that of −log det E, with all decoded together, on which steps overshoot less.
    """
    apart = apart[..., None, None]
    weights: Array = (1 - apart) * information
    _own_blocks(weights, users)[:] += apart[..., None] * np.linalg.inv(_own_blocks(errors, users))
    return weights


def nearest_in_polygon(values: Array, phase_bits: int | None) -> Array:
    """Project onto the convex hull of the grid, which for ideal phases is the unit disc."""
    if phase_bits is None:
        return np.asarray(values * (1 / np.maximum(np.abs(values), 1.0)))
    if phase_bits == 1:
        return np.asarray(values.real.clip(-1.0, 1.0))
    if phase_bits == 2:  # a square, which is turned upright
        return np.asarray(as_real(values * (1 + 1j)).clip(-1.0, 1.0).view(complex) * (0.5 - 0.5j))
    sides = 2**phase_bits
    normal = _normals(sides).take(_nearest_side(values, sides))
    turned: Array = values * normal.conj()
    np.minimum(turned.real, np.cos(np.pi / sides), out=turned.real)
    np.clip(turned.imag, -np.sin(np.pi / sides), np.sin(np.pi / sides), out=turned.imag)
    turned *= normal
    return turned


def _nearest_side(values: Array, sides: int) -> Array:
    if sides > 8:
        return (np.angle(values) * (sides / (2 * np.pi)) + sides).astype(np.intp) & (sides - 1)
    # Three comparisons tell the octant, in a fraction of the time of an arctangent.
    below, left = values.imag < 0, values.real < 0
    odd_quadrant = below ^ left
    second_half = odd_quadrant ^ (np.abs(values.imag) > np.abs(values.real))
    return np.asarray(below * np.uint8(4) + odd_quadrant * np.uint8(2) + second_half)


def _own_blocks(matrices: Array, users: int) -> Array:
    """A view of the diagonal blocks: (..., U·N_S, U·N_S) -> (..., U, N_S, N_S)."""
    streams = matrices.shape[-1] // users
    blocks = matrices.reshape(*matrices.shape[:-2], users, streams, users, streams)
    return np.asarray(np.einsum("...usut->...ust", blocks))


def _diagonal(matrices: Array) -> Array:
    """A view that can be written to."""
    return np.asarray(np.einsum("...ii->...i", matrices))


@cache
def _normals(sides: int) -> Array:
    return np.asarray(np.exp(2j * np.pi * (np.arange(sides) + 0.5) / sides))
