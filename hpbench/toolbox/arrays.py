"""Antenna array responses."""

import numpy as np
from numpy.typing import ArrayLike

from hpbench.toolbox.linalg import Array


def steering_vectors(
    shape: tuple[int, ...],
    azimuth: ArrayLike,
    elevation: ArrayLike,
    frequency_ratio: float | Array = 1.0,
) -> Array:
    """Unit-norm responses of a half-wavelength planar array in the y-z plane.

        a[n_y·N_z + n_z] = exp(jπ(n_y·sin φ·sin θ + n_z·cos θ)) / √(N_y·N_z)

    `shape` is (N_y, N_z). The azimuths φ (from the x-axis) and elevations θ (from the z-axis, so
    π/2 is horizontal) are in radians, (..., paths). The result is (..., N_y·N_z, paths).
    `frequency_ratio`, a subcarrier's frequency over the carrier's, multiplies every phase.
    """
    phi, theta = np.broadcast_arrays(np.atleast_1d(azimuth), np.atleast_1d(elevation))
    along_y = _line(shape[0], np.sin(phi) * np.sin(theta) * frequency_ratio)
    along_z = _line(shape[1], np.cos(theta) * frequency_ratio)
    plane: Array = along_y[..., :, None, :] * along_z[..., None, :, :]
    return plane.reshape(*plane.shape[:-3], shape[0] * shape[1], phi.shape[-1])


def _line(antennas: int, cosine: Array) -> Array:
    response: Array = np.exp(1j * np.pi * np.arange(antennas)[:, None] * cosine[..., None, :])
    response *= antennas**-0.5
    return response
