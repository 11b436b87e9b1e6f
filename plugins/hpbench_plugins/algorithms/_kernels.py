"""Faster forms of the operations that the alternating methods repeat hundreds of times."""

import numpy as np

from hpbench.toolbox import Array, hermitian, squared_norm

# Below this many rows, NumPy's own complex routines are as fast.
_TALL = 48
_CACHE_ENTRIES = 2**16


def times(a: Array, b: Array) -> Array:
    """a·b for a tall a and a small b. BLAS takes 2/3 of the time for it in real numbers."""
    if a.shape[-2] < _TALL:
        return np.asarray(a @ b)
    return np.asarray((as_real(a) @ real_form(b)).view(complex))


def as_real(matrices: Array) -> Array:
    """(..., m, n) -> (..., m, 2n): real and imaginary parts in turn."""
    return np.ascontiguousarray(matrices, dtype=complex).view(float)


def real_form(matrices: Array) -> Array:
    """(..., m, n) -> (..., 2m, 2n): each a + jb as [[a, b], [−b, a]], which multiplies alike."""
    *leading, height, width = matrices.shape
    pairs = np.empty((*leading, height, 2, width), complex)
    pairs[..., 0, :] = matrices
    np.multiply(matrices, 1j, out=pairs[..., 1, :])
    return pairs.view(float).reshape(*leading, 2 * height, 2 * width)


def project_phases(target: Array, weights: Array) -> tuple[Array, Array]:
    """Tᴴ·X and ‖X·D‖², where X has the phases of T·Dᴴ, for T (B, n, K·c) and Dᴴ (B, K·c, m).

    X is formed only for the few members that fit in the processor's cache.
    """
    (members, antennas, _), chains = target.shape, weights.shape[-1]
    # A unitary D leaves ‖X·D‖² = ‖X‖².
    unitary = weights.shape[-2] == chains and squared_norm(weights).min() > chains - 0.5
    power, overlap = np.full(members, float(antennas * chains)), np.empty(weights.shape, complex)
    step = max(1, _CACHE_ENTRIES // (antennas * chains))
    for few in (slice(start, start + step) for start in range(0, members, step)):
        conjugate = _conjugate_phases(target[few] @ weights[few])
        np.matmul(target[few].mT, conjugate, out=overlap[few])
        if not unitary:
            grams = conjugate.mT @ conjugate.conj(), hermitian(weights[few]) @ weights[few]
            power[few] = np.einsum("bij,bji->b", *grams).real
    return np.conjugate(overlap, out=overlap), power


def _conjugate_phases(values: Array) -> Array:
    """The conjugate of `unit_modulus`, in place."""
    modulus = np.abs(values)
    if modulus.min() < 1e-300:
        zero = modulus < 1e-300
        values[zero] = modulus[zero] = 1.0
    real, imaginary = values.real, values.imag
    real *= np.divide(1.0, modulus, out=modulus)
    imaginary *= np.negative(modulus, out=modulus)
    return values
