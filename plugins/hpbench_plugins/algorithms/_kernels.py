"""Faster forms of the operations that the alternating methods repeat hundreds of times."""

import math

import numpy as np

from hpbench.toolbox import Array, hermitian, squared_norm

# Below this many rows, NumPy's own complex routines are as fast.
_TALL = 48
_CACHE_ENTRIES = 2**14


def times(a: Array, b: Array) -> Array:
    """a·b for a tall a and a small b. BLAS takes 2/3 of the time for it in real numbers."""
    if a.shape[-2] < _TALL:
        return np.asarray(a @ b)
    factor = np.stack([b, 1j * b], axis=-2).reshape(*b.shape[:-2], -1, b.shape[-1])
    return np.asarray((as_real(a) @ as_real(factor)).view(complex))


def as_planes(target: Array) -> Array:
    """(B, n, k) -> (B, 2k, n): each column's real part, then its imaginary part, as rows."""
    return np.ascontiguousarray(as_real(target).swapaxes(-1, -2))


def project_phases(planes: Array, digital: Array, subcarriers: int) -> tuple[Array, Array]:
    """Xᴴ·T and ‖X·D‖², where X has the phases of T·Dᴴ, without ever holding all of X.

    `planes` is `as_planes(T)`. Real and imaginary parts stay apart, which suits BLAS and SIMD.
    """
    members, antennas = len(planes), planes.shape[-1]
    chains = digital.shape[-2]
    factor = as_real(np.concatenate([digital, 1j * digital], axis=-2))
    # A unitary D[k] leaves ‖X·D[k]‖² = ‖X‖².
    unitary = squared_norm(digital).min() > subcarriers * chains - 0.5
    power = np.full(members, float(subcarriers * antennas * chains))
    parts = np.empty(factor.shape)
    step = max(1, _CACHE_ENTRIES // (antennas * chains))
    for few in (slice(start, start + step) for start in range(0, members, step)):
        phases = factor[few] @ planes[few]
        _keep_phases(phases[:, :chains], phases[:, chains:])
        np.matmul(phases, planes[few].swapaxes(-1, -2), out=parts[few])
        if not unitary:
            power[few] = np.einsum("bij,bij->b", phases @ phases.mT, factor[few] @ factor[few].mT)
    return parts.view(complex)[:, :chains] - 1j * parts.view(complex)[:, chains:], power


def _keep_phases(real: Array, imaginary: Array) -> None:
    """`unit_modulus`, in place."""
    modulus = np.square(real)
    modulus += np.square(imaginary)
    if modulus.min() < 1e-300:
        zero = modulus < 1e-300
        real[zero] = modulus[zero] = 1.0
    np.sqrt(modulus, out=modulus)
    real /= modulus
    imaginary /= modulus


def as_real(matrices: Array) -> Array:
    """(..., m, n) -> (..., m, 2n): real and imaginary parts in turn."""
    return np.ascontiguousarray(matrices, dtype=complex).view(float)


def polar_factor(matrices: Array) -> Array:
    """P·Rᴴ from the thin SVD P·S·Rᴴ of tall (..., m, n) matrices, less zero singular values.

    Scaled Newton-Schulz steps (Chen and Chow 2014) reach it to rounding error in half the time
    of an SVD. Whichever matrices they do not settle get the SVD.
    """
    shape, matrices = matrices.shape, matrices.reshape(-1, *matrices.shape[-2:])
    if matrices.shape[-1] <= 4:
        return _polar_by_svd(matrices).reshape(shape)
    gram = hermitian(matrices) @ matrices
    # ‖gram‖ is at least the largest squared singular value.
    shrink = np.maximum(squared_norm(gram), 1e-300)[:, None, None] ** -0.5
    gram.view(float)[:] *= shrink
    # Most are well conditioned, so all take a few steps and only the rest take more.
    factor, unsettled = _newton_schulz(matrices * np.sqrt(shrink), gram)
    if len(unsettled):
        rest = factor[unsettled]
        factor[unsettled], still = _newton_schulz(rest, hermitian(rest) @ rest)
        if len(still):
            factor[unsettled[still]] = _polar_by_svd(matrices[unsettled[still]])
    return factor.reshape(shape)


def _newton_schulz(factor: Array, gram: Array) -> tuple[Array, Array]:
    """Drive singular values between 0.1 and 1 to 1. Returns also which are not there yet."""
    identity, smallest = np.eye(factor.shape[-1], dtype=complex), 0.1
    while smallest < 1 - 1e-8:
        boost = math.sqrt(3 / (1 + smallest + smallest**2))
        smallest = boost * smallest * (3 - (boost * smallest) ** 2) / 2
        gram.view(float)[:] *= -(boost**3) / 2
        gram.view(float).reshape(len(gram), -1)[:, :: 2 * len(identity) + 2] += 1.5 * boost
        factor = factor @ gram
        gram = hermitian(factor) @ factor
    # A last plain step squares the error that is left.
    gram -= identity
    unsettled = np.flatnonzero(~(squared_norm(gram) < 1e-14))
    gram.view(float)[:] *= -0.5
    gram += identity
    return factor @ gram, unsettled


def _polar_by_svd(matrices: Array) -> Array:
    left, values, right = np.linalg.svd(matrices, full_matrices=False)
    return np.asarray((left * (values > 1e-10 * values[:, :1])[:, None, :]) @ right)
