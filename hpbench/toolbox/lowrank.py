"""Channels in the form that makes algorithms cheap: a few paths mean a few rows."""

from dataclasses import dataclass

import numpy as np

from hpbench.toolbox.linalg import NOISE, Array, hermitian, over_band

# Rounding to single precision moves a matrix by up to 6e-8 of its norm; computing in it, by more.
SINGLE_NOISE = 1e-6


@dataclass(frozen=True, kw_only=True)
class LowRank:
    """The thin singular value decomposition H_u = left·rows, cut at the numerical rank.

    r is the largest rank among the matrices. One of lower rank is padded with zeros.
    """

    left: Array
    """(..., U, rx, r): the left singular vectors."""
    values: Array
    """(..., U, r): the singular values, largest first."""
    rows: Array
    """(..., U, r, tx): Σ·Vᴴ, which is the channel as seen through `left`."""
    tolerance: float
    """The share of ‖H_u‖ below which a singular value is rounding noise."""

    def times(self, matrices: Array) -> Array:
        """rows·matrices for every user: (..., tx, n) -> (..., U, r, n)."""
        *leading, users, rank, antennas = self.rows.shape
        product = self.rows.reshape(*leading, -1, antennas) @ over_band(matrices, tuple(leading))
        return np.asarray(product.reshape(*product.shape[:-2], users, rank, -1))

    def row_space(self) -> tuple[Array, Array]:
        """An orthonormal basis B that holds every user's rows, and the rows in it.

        Returns B (..., tx, n) and rows·B (..., U, r, n), with n = min(tx, U·r).
        """
        stacked = self.rows.reshape(*self.rows.shape[:-3], -1, self.rows.shape[-1])
        basis, triangle = np.linalg.qr(hermitian(stacked))
        return basis, hermitian(triangle).reshape(*self.rows.shape[:-1], -1)


def low_rank(channels: Array | LowRank, tolerance: float | None = None) -> LowRank:
    """Decompose `channels` (..., U, rx, tx); `problem.low_rank` holds this for the given ones.

    The default `tolerance` suits the array's type: 1e-10 for double precision, 1e-6 for single.
    """
    if isinstance(channels, LowRank):
        return channels
    if tolerance is None:
        tolerance = SINGLE_NOISE if channels.dtype in (np.complex64, np.float32) else NOISE
    channels = np.asarray(channels, dtype=complex)
    triangle = np.asarray(np.linalg.qr(hermitian(channels), mode="r"))
    left, values, _ = np.linalg.svd(hermitian(triangle), full_matrices=False)
    left, values = _cut(left, values, tolerance)
    return LowRank(left=left, values=values, rows=hermitian(left) @ channels, tolerance=tolerance)


def low_rank_of_small(matrices: Array, tolerance: float) -> LowRank:
    """`low_rank` by one SVD, which is faster unless the matrices are much wider than high."""
    right, values, left = np.linalg.svd(matrices.mT, full_matrices=False)
    left, values = _cut(left.mT, values, tolerance)
    rows = right.mT[..., : values.shape[-1], :] * values[..., None]
    return LowRank(left=left, values=values, rows=rows, tolerance=tolerance)


def _cut(left: Array, values: Array, tolerance: float) -> tuple[Array, Array]:
    real = values > tolerance * np.linalg.norm(values, axis=-1, keepdims=True)
    rank = max(1, int(real.sum(-1).max()))
    return (left * real[..., None, :])[..., :rank], (values * real)[..., :rank]
