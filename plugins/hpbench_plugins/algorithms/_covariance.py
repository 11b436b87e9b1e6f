"""What the algorithms that design an analog matrix from the band's covariance have in common."""

import numpy as np

from hpbench.toolbox import Array, hermitian, unit_modulus, water_filling


def covariance_root(rows: Array) -> Array:
    """A root R (B, n, r) of the mean covariance: R·Rᴴ = Σ_k rows[k]ᴴ·rows[k]/K, with r ≤ n.

    `rows` is (B, K, ..., n). With few paths, R is far smaller than the covariance.
    """
    stacked = rows.reshape(len(rows), -1, rows.shape[-1])
    if stacked.shape[-2] > stacked.shape[-1]:
        stacked = np.asarray(np.linalg.qr(stacked, mode="r"))
    return np.ascontiguousarray(hermitian(stacked) / np.sqrt(rows.shape[1]))


def eigenvectors(root: Array, count: int) -> Array:
    """The `count` leading eigenvectors of root·rootᴴ: (..., n, r) -> (..., n, count).

    Each has a real first entry, so that rounding its phases does not depend on the LAPACK in use.
    """
    vectors = np.linalg.svd(root, full_matrices=count > root.shape[-1]).U[..., :count]
    return np.asarray(vectors * unit_modulus(vectors[..., :1, :]).conj())


def orthonormalizer(analog: Array) -> Array:
    """T (..., m, m) that makes the columns of analog·T orthonormal, or 0 where rank is lost."""
    _, values, right = np.linalg.svd(analog, full_matrices=False)
    kept = values > 1e-7 * values[..., :1]
    return np.asarray(hermitian(right) * (kept / np.where(kept, values, 1.0))[..., None, :])


def water_filled_modes(channels: Array, streams: int, snr: float) -> Array:
    """A lone user's best precoder: (..., r, n) -> (..., n, N_S), with ‖·‖² = 1."""
    _, values, right = np.linalg.svd(channels, full_matrices=False)
    powers = water_filling(values[..., :streams] ** 2, snr) / snr
    modes = hermitian(right[..., :streams, :]) * np.sqrt(powers)[..., None, :]
    return np.pad(modes, [(0, 0)] * (modes.ndim - 1) + [(0, streams - modes.shape[-1])])
