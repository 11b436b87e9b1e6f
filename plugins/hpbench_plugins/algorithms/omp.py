"""Spatially sparse precoding by orthogonal matching pursuit (El Ayach et al. 2014)."""

from typing import Protocol

import numpy as np
from pydantic import Field

from hpbench import Batch, Combiner, Options, Precoder, hookimpl
from hpbench.toolbox import Array, hermitian, least_squares, squared_norm
from hpbench_plugins.algorithms._fitting import (
    BasebandOptions,
    Fit,
    FittingCombiner,
    FittingPrecoder,
    RefitOptions,
)

CITATION = (
    'O. El Ayach, S. Rajagopal, S. Abu-Surra, Z. Pi and R. W. Heath, "Spatially sparse precoding '
    'in millimeter wave MIMO systems," IEEE Trans. Wireless Commun., vol. 13, no. 3, '
    "pp. 1499-1513, 2014."
)


class Atoms(Protocol):
    """Candidate analog columns, with entries of modulus 1."""

    note: str

    def correlate(self, matrices: Array) -> Array:
        """Aᴴ·matrices: (B, n, k) -> (B, atoms, k)."""

    def pick(self, indices: Array) -> Array:
        """One atom for each member: (B,) -> (B, n, 1)."""


class SteeringAtoms:
    note = ""

    def __init__(self, vectors: Array) -> None:
        self.vectors = vectors * np.sqrt(vectors.shape[-2])
        self.adjoint = hermitian(self.vectors)

    def correlate(self, matrices: Array) -> Array:
        return np.asarray(self.adjoint @ matrices)

    def pick(self, indices: Array) -> Array:
        return np.take_along_axis(self.vectors, indices[:, None, None], axis=-1)


class GridAtoms:
    """An oversampled DFT grid, searched by FFT so that it is never stored."""

    def __init__(self, shape: tuple[int, ...], oversampling: int, paths_known: bool) -> None:
        self.shape = shape
        self.grid = tuple(size * oversampling if size > 1 else 1 for size in shape)
        self.note = (
            f"the paths are {'too few' if paths_known else 'unknown'}, so the atoms are a "
            f"{oversampling}× oversampled DFT grid for a {shape[0]}×{shape[1]} array"
        )

    def correlate(self, matrices: Array) -> Array:
        planes = matrices.reshape(len(matrices), *self.shape, -1)
        spectrum = np.fft.fft2(planes, s=self.grid, axes=(1, 2))
        return spectrum.reshape(len(matrices), -1, matrices.shape[-1])

    def pick(self, indices: Array) -> Array:
        step_y, step_z = np.unravel_index(indices[:, None], self.grid)
        place_y, place_z = np.indices(self.shape).reshape(2, -1)
        turns = step_y * place_y / self.grid[0] + step_z * place_z / self.grid[1]
        return np.asarray(np.exp(2j * np.pi * turns)[..., None])


def matching_pursuit(target: Array, atoms: Atoms, chains: int) -> Fit:
    """Take, `chains` times, the atom with most energy in what least squares leaves of `target`."""
    members = np.arange(len(target))
    correlation = atoms.correlate(target)
    residual = target
    used = np.zeros(correlation.shape[:2], dtype=bool)
    tie = 1e-13 * target.shape[-2] * squared_norm(target)[:, None]
    analog = basis = np.zeros((*target.shape[:2], 0), dtype=complex)
    for _ in range(chains):
        energy = np.where(used, -np.inf, np.vecdot(correlation, correlation).real)
        # Of atoms that tie, the first: rounding noise must not choose.
        best = (energy >= energy.max(-1, keepdims=True) - tie).argmax(-1)
        used[members, best] = True
        atom = atoms.pick(best)
        # Refitting removes from the residual only what is new in this atom.
        new = atom - basis @ (hermitian(basis) @ atom)
        length = np.sqrt(squared_norm(new))[:, None, None]
        new = new / np.where(length > 1e-7, length, np.inf)
        explained = hermitian(new) @ residual
        residual = residual - new * explained
        correlation = correlation - atoms.correlate(new) * explained
        analog, basis = np.concatenate([analog, atom], -1), np.concatenate([basis, new], -1)
    return Fit(analog, least_squares(analog, target), np.full(len(target), chains), note=atoms.note)


class OmpOptions(Options):
    oversampling: int = Field(2, ge=1, le=16)


class OmpPrecoderOptions(OmpOptions, BasebandOptions):
    pass


class OmpCombinerOptions(OmpOptions, RefitOptions):
    pass


def _enough_paths(batch: Batch) -> bool:
    return batch.paths is not None and batch.paths.gains.shape[-1] >= batch.system.rf_chains


class OmpPrecoder(FittingPrecoder):
    """Fits the fully-digital precoder greedily from all users' departure steering vectors."""

    name = "omp"
    combiner = "omp"
    citation = CITATION
    Options = OmpPrecoderOptions

    def fit(self, batch: Batch, target: Array) -> Fit:
        system, paths = batch.system, batch.paths
        atoms: Atoms = GridAtoms(system.bs_array, self.options.oversampling, paths is not None)
        if paths is not None and _enough_paths(batch):
            by_user = paths.departures(system.bs_array)
            atoms = SteeringAtoms(
                by_user.swapaxes(1, 2).reshape(len(batch), system.bs_antennas, -1)
            )
        return matching_pursuit(target, atoms, system.users * system.rf_chains)


class OmpCombiner(FittingCombiner):
    """Fits the target greedily from the user's own arrival steering vectors."""

    name = "omp"
    citation = CITATION
    Options = OmpCombinerOptions

    def fit(self, batch: Batch, targets: Array) -> Fit:
        system, paths = batch.system, batch.paths
        atoms: Atoms = GridAtoms(system.user_array, self.options.oversampling, paths is not None)
        if paths is not None and _enough_paths(batch):
            by_user = paths.arrivals(system.user_array)
            atoms = SteeringAtoms(by_user.reshape(len(targets), system.user_antennas, -1))
        return matching_pursuit(targets, atoms, system.rf_chains)


@hookimpl
def hpbench_precoders() -> list[type[Precoder]]:
    return [OmpPrecoder]


@hookimpl
def hpbench_combiners() -> list[type[Combiner]]:
    return [OmpCombiner]
