"""Annealing an analog matrix onto the phase grid: the inner loop of rate-ascent.

`beams` (B, n, antennas) is Fᴴ for an analog matrix F with entries of modulus at most 1. While it
anneals, an entry may lie anywhere in the polygon whose corners are the grid, and stands for a
random corner with that mean. With one bit the polygon is [−1, 1], and `beams` is a real array.

`arrivals` (B, antennas, k) is C: how k streams of unit power reach the array, over unit noise.
Behind the beams, their MMSE error matrix is E = (I + Cᴴ·F·(FᴴF)⁻¹·Fᴴ·C)⁻¹.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from hpbench.toolbox import Array, hermitian, quantize, unit_modulus
from hpbench_plugins.algorithms._kernels import as_real

# Keeps FᴴF invertible when two beams coincide.
RIDGE = 1e-4
# The overlap among users at which `stream_weights` blends its two rates equally.
OVERLAP = 40.0
# Of `Annealer.climb`. Much more of both makes the beams oscillate.
STEP = 0.5
MOMENTUM = 0.85


def expected_gram(beams: Array) -> Array:
    """The mean of FᴴF: whichever corners are drawn, each beam has its full power."""
    gram: Array = beams @ hermitian(beams)
    _diagonal(gram)[:] = beams.shape[-1] * (1 + RIDGE)
    return gram


def behind(beams: Array, arrivals: Array) -> Array:
    """The arrivals at the beams' outputs, once the noise there is made white: (B, n, k)."""
    whitener = np.linalg.inv(np.linalg.cholesky(expected_gram(beams)))
    return np.asarray(whitener @ _times(beams, arrivals))


def pulls(beams: Array, arrivals: Array, users: int) -> Array:
    """For every entry at once, the direction in which it raises the rate.

    The rate is −log det E if all streams are decoded together, and −Σ log det E_uu if each of
    `users` equal groups is decoded apart. With the MMSE filter D = (FᴴF)⁻¹·Fᴴ·C·E and the weight
    Ω = E⁻¹ or blockdiag(E_uu⁻¹), its gradient is D·Ω·E·Cᴴ − K·Fᴴ, where K is D·Ω·Dᴴ off the
    diagonal and 0 on it, because a beam's power is fixed.
    """
    heard = _times(beams, arrivals)
    matched = np.linalg.inv(expected_gram(beams)) @ heard
    information = np.eye(heard.shape[-1]) + hermitian(heard) @ matched
    errors = np.linalg.inv(information)
    filters = matched @ errors
    weighted = filters @ stream_weights(errors, information, users) if users > 1 else matched
    coupling = _times_adjoint(weighted, filters, like=beams)
    # A beam that carries nothing holds its place; otherwise rounding noise would steer it.
    hold = 1e-7 * _diagonal(coupling).real.max(-1, keepdims=True) + 1e-100
    _diagonal(coupling)[:] = -hold
    pull = _times_adjoint(weighted @ errors, arrivals, like=beams)
    pull -= coupling @ beams
    return pull


def stream_weights(errors: Array, information: Array, users: int) -> Array:
    """Ω: a blend of E⁻¹, which is `information`, and blockdiag(E_uu⁻¹).

    Users are decoded apart when the rate is scored. But the more they overlap, the further steps
    on that rate overshoot, so it gets the weight 1 / (1 + overlap / OVERLAP).
    """
    own_errors = _own_blocks(errors, users)
    # Σ tr(E_uu·(E⁻¹)_uu − I), which is 0 when users do not disturb one another.
    overlap = np.einsum("bust,buts->b", own_errors, _own_blocks(information, users)).real
    overlap -= errors.shape[-1]
    apart = (1 / (1 + overlap / OVERLAP))[:, None, None]
    weights: Array = (1 - apart) * information
    _own_blocks(weights, users)[:] += apart[..., None] * np.linalg.inv(own_errors)
    return weights


def nearest_in_polygon(values: Array, phase_bits: int | None) -> Array:
    """Project onto the convex hull of the grid, which for ideal phases is the unit disc."""
    if phase_bits is None:
        return np.asarray(values * (1 / np.maximum(np.abs(values), 1.0)))
    if phase_bits == 1:
        return np.asarray(values.real.clip(-1.0, 1.0))
    sides = 2**phase_bits
    side = (np.angle(values) * (sides / (2 * np.pi)) + sides).astype(np.intp) & (sides - 1)
    normal = _normals(sides).take(side)
    turned: Array = values * normal.conj()
    np.minimum(turned.real, np.cos(np.pi / sides), out=turned.real)
    np.clip(turned.imag, -np.sin(np.pi / sides), np.sin(np.pi / sides), out=turned.imag)
    turned *= normal
    return turned


@dataclass
class Annealer:
    """One end's beams, climbing the rate by projected gradient steps with momentum."""

    beams: Array
    previous: Array
    phase_bits: int | None

    @classmethod
    def near(
        cls, analog: Array, rngs: Sequence[np.random.Generator], phase_bits: int | None
    ) -> "Annealer":
        """Start at `analog` (B, antennas, n); each generator serves an equal run of members.

        Entries shrink at random, since rounding often makes columns equal and those never part.
        """
        beams = hermitian(analog) * np.sqrt(analog.shape[-2])
        shrink = np.stack([rng.uniform(0.75, 1.0, beams.size // len(rngs)) for rng in rngs])
        beams = nearest_in_polygon(beams * shrink.reshape(beams.shape), phase_bits)
        return cls(beams, beams, phase_bits)

    def climb(self, arrivals: Array, users: int, hardness: float, steps: int) -> None:
        """Move each beam towards its pull, scaled to a root mean square of `hardness`.

        Around 1, entries with a weak pull stay undecided. Well above it, all go to corners.
        """
        for _ in range(steps):
            moved = pulls(self.beams, arrivals, users)
            mean_square = np.vecdot(moved, moved).real / moved.shape[-1]
            moved *= (STEP * hardness / np.sqrt(mean_square))[..., None]
            moved += (1 - STEP + MOMENTUM) * self.beams
            moved -= MOMENTUM * self.previous
            self.previous, self.beams = self.beams, nearest_in_polygon(moved, self.phase_bits)

    def analog(self) -> Array:
        """F (B, antennas, n) at the nearest corners, with entries of modulus 1/√antennas."""
        corners = quantize(unit_modulus(hermitian(self.beams)), self.phase_bits)
        return np.asarray(corners * self.beams.shape[-1] ** -0.5)


def _times(beams: Array, arrivals: Array) -> Array:
    """beams·arrivals, in real arithmetic for real beams."""
    if np.iscomplexobj(beams):
        return np.asarray(beams @ arrivals)
    return np.asarray((beams @ as_real(arrivals)).view(complex))


def _times_adjoint(a: Array, b: Array, like: Array) -> Array:
    """a·bᴴ, or only its real part if `like` is real."""
    if np.iscomplexobj(like):
        return np.asarray(a @ hermitian(b))
    return np.asarray(as_real(a) @ as_real(b).swapaxes(-1, -2))


def _own_blocks(matrices: Array, users: int) -> Array:
    """A view of the diagonal blocks: (B, U·N_S, U·N_S) -> (B, U, N_S, N_S)."""
    streams = matrices.shape[-1] // users
    blocks = matrices.reshape(len(matrices), users, streams, users, streams)
    return np.asarray(np.einsum("busut->bust", blocks))


def _diagonal(matrices: Array) -> Array:
    """A view that can be written to."""
    return np.asarray(np.einsum("...ii->...i", matrices))


@cache
def _normals(sides: int) -> Array:
    return np.asarray(np.exp(2j * np.pi * (np.arange(sides) + 0.5) / sides))
