"""Faster forms of the operations that the alternating methods repeat hundreds of times."""

import numpy as np

from hpbench.toolbox import Array, hermitian, squared_norm, unit_modulus

# Below this many rows, NumPy's own complex routines are as fast.
_TALL = 48
_CACHE_ENTRIES = 2**14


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


def project_phases(target: Array, weights: Array, subcarriers: int) -> tuple[Array, Array]:
    """Tᴴ·X and ‖X·D‖², where X has the phases of T·Dᴴ, for T (B, n, K·c) and Dᴴ (B, K·c, m).

    On a band the time goes into reading T, and the plain route is the fastest. Otherwise it goes
    into X, which is then formed only for the few members that fit in the processor's cache.
    """
    (members, antennas, _), chains = target.shape, weights.shape[-1]
    if subcarriers > 1:
        adjoint = hermitian(unit_modulus(target @ weights))
        grams = adjoint @ hermitian(adjoint), hermitian(weights) @ weights
        overlap = np.conj((adjoint @ target).mT, order="C")
        return overlap, np.einsum("bij,bji->b", *grams).real
    target, factor = as_real(target), real_form(weights)
    # A unitary D leaves ‖X·D‖² = ‖X‖².
    unitary = squared_norm(weights).min() > chains - 0.5
    power = np.full(members, float(antennas * chains))
    parts = np.empty(factor.shape)
    step = max(1, _CACHE_ENTRIES // (antennas * chains))
    for few in (slice(start, start + step) for start in range(0, members, step)):
        phases = target[few] @ factor[few]
        _keep_phases(phases.view(complex))
        np.matmul(target[few].mT, phases, out=parts[few])
        if not unitary:
            power[few] = squared_norm(phases @ factor[few].mT)
    return parts.view(complex)[:, ::2] - 1j * parts.view(complex)[:, 1::2], power


def _keep_phases(values: Array) -> None:
    """`unit_modulus`, in place."""
    modulus = np.abs(values)
    if modulus.min() < 1e-300:
        zero = modulus < 1e-300
        values[zero] = modulus[zero] = 1.0
    values *= np.divide(1.0, modulus, out=modulus)
