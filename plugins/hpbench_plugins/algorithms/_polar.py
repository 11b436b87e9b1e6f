"""The matrix with orthonormal rows that is nearest to a given one, without an SVD."""

import math

import numpy as np

from hpbench.toolbox import Array, hermitian, squared_norm
from hpbench_plugins.algorithms._kernels import real_form


def polar_factor(matrices: Array) -> Array:
    """P·Rᴴ from the thin SVD P·S·Rᴴ of wide (B, K, c, m) matrices, less zero singular values.

    Scaled Newton-Schulz steps (Chen and Chow 2014) reach it to rounding error in half the time
    of an SVD. Whichever matrices they do not settle get the SVD.
    """
    _, subcarriers, rows, _ = shape = matrices.shape
    matrices = matrices.reshape(-1, *shape[2:])
    # Not by the batch's length, which must not change even the rounding.
    if rows <= 4 and subcarriers < 8:
        return _by_svd(matrices).reshape(shape)
    # A pass's number is the least singular value that some count of steps settles.
    if rows <= 4:
        # BLAS multiplies small matrices much faster in real numbers.
        real, unsettled = _newton_schulz(*_scaled(real_form(matrices), rows), (0.17,))
        factor = np.ascontiguousarray(real[:, ::2]).view(complex)
    else:
        passes = (0.4, 0.17, 0.01) if rows <= 8 else (0.028, 0.4, 0.01)
        factor, unsettled = _newton_schulz(*_scaled(matrices, rows), passes)
    if len(unsettled):
        factor[unsettled] = _by_svd(matrices[unsettled])
    return factor.reshape(shape)


def _scaled(matrices: Array, distinct: int) -> tuple[Array, Array]:
    """A and A·Aᴴ, scaled so that none of the `distinct` singular values is above 1."""
    gram = _gram(matrices)
    mean = np.einsum("bii->b", gram).real / gram.shape[-1]
    variance = np.maximum(squared_norm(gram) / gram.shape[-1] - mean**2, 0)
    # No eigenvalue lies further above their mean than this (Samuelson's inequality).
    largest = np.maximum(mean + np.sqrt((distinct - 1) * variance), 1e-300)[:, None, None]
    gram.view(float)[:] *= 1 / largest
    return matrices * (largest**-0.5).astype(matrices.dtype), gram


def _newton_schulz(factor: Array, gram: Array, passes: tuple[float, ...]) -> tuple[Array, Array]:
    """Drive singular values to 1. Returns also which matrices are not there yet.

    Each pass settles those from its number up to 1, and raises the smaller ones. Most matrices
    are well conditioned, so only the rest take the next pass.
    """
    smallest, *later = passes
    while smallest < 1 - 1e-7:
        boost = math.sqrt(3 / (1 + smallest + smallest**2))
        smallest = boost * smallest * (3 - (boost * smallest) ** 2) / 2
        factor = _affine(gram, -(boost**3) / 2, 1.5 * boost) @ factor
        gram = _gram(factor)
    excess = _affine(gram, 1, -1)
    unsettled = np.flatnonzero(~(squared_norm(excess) < 2e-13))
    rest = factor[unsettled], _affine(excess[unsettled], 1, 1)
    # A last plain step squares the error that is left.
    factor = _affine(excess, -0.5, 1) @ factor
    if len(unsettled) and later:
        factor[unsettled], still = _newton_schulz(*rest, tuple(later))
        return factor, unsettled[still]
    return factor, unsettled


def _gram(matrices: Array) -> Array:
    if matrices.dtype == complex:
        return np.asarray(matrices @ hermitian(matrices))
    # The copy keeps NumPy from a BLAS routine that is slower at these sizes.
    return np.asarray(matrices @ matrices.copy().mT)


def _affine(matrices: Array, scale: float, shift: float) -> Array:
    """scale·A + shift·I, in place."""
    if scale != 1:
        matrices.view(float)[:] *= scale
    size = matrices.shape[-1]
    matrices.reshape(-1, size * size).real[:, :: size + 1] += shift
    return matrices


def _by_svd(matrices: Array) -> Array:
    left, values, right = np.linalg.svd(matrices, full_matrices=False)
    return np.asarray((left * (values > 1e-10 * values[:, :1])[:, None, :]) @ right)
