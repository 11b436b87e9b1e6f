"""From paths or taps to the matrices of each subcarrier, a few megabytes at a time."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from hpbench.interfaces.paths import Paths, map_paths
from hpbench.interfaces.system import System
from hpbench.toolbox import Array, LowRank, hermitian, low_rank, steering_vectors

_ENTRIES_AT_ONCE = 2**20


def matrices_of_taps(taps: Array, subcarriers: int) -> Array:
    """(B, T, U, rx, tx) -> (B, K, U, rx, tx). Tap t lies at t/B, so the bandwidth drops out."""
    shape = (len(taps), subcarriers, *taps.shape[2:])
    if taps.shape[1] == 1:
        return np.broadcast_to(taps, shape)
    offsets = (np.arange(subcarriers) - (subcarriers - 1) / 2) / subcarriers
    phases = np.exp(-2j * np.pi * np.outer(offsets, np.arange(taps.shape[1])))
    return np.asarray((phases @ taps.reshape(*taps.shape[:2], -1)).reshape(shape))


def matrices_of_paths(paths: Paths, system: System) -> Array:
    """Paths (B, U, P) -> (B, K, U, rx, tx)."""
    members, users, _ = paths.gains.shape
    shape = (members, system.subcarriers, users, system.user_antennas, system.bs_antennas)
    matrices = np.empty(shape, complex)
    for subcarriers in _slices(system.subcarriers, _entries(paths, system)):
        matrices[:, subcarriers] = _sum_of_paths(paths, system, subcarriers)
    return matrices


def low_rank_of_paths(paths: Paths, system: System, tolerance: float) -> LowRank:
    """The thin SVD of `matrices_of_paths`, which few paths give without those being formed."""
    slices = _slices(system.subcarriers, _entries(paths, system))
    return _joined([_low_rank_at(paths, system, some, tolerance) for some in slices])


def _low_rank_at(paths: Paths, system: System, subcarriers: slice, tolerance: float) -> LowRank:
    count, narrow = paths.gains.shape[-1], system.subcarriers == 1
    if not (narrow or system.beam_squint) and count < system.bs_antennas:
        # All subcarriers leave along the same few vectors, so work within their span.
        left, right = _factors(paths, system, subcarriers, slice(None))
        span, triangle = np.linalg.qr(hermitian(right))
        inner = _low_rank_of_product(left, hermitian(triangle), tolerance)
        return replace(inner, rows=inner.rows @ hermitian(span))
    if count <= system.user_antennas:
        return _low_rank_of_product(*_factors(paths, system, subcarriers, slice(None)), tolerance)
    matrices = _sum_of_paths(paths, system, subcarriers)
    if not narrow:
        return low_rank(matrices, tolerance)
    # The basis sets the singular vectors' arbitrary phases, which a plugin's rates can depend on.
    basis = np.linalg.qr(_factors(paths, system, subcarriers, slice(system.user_antennas))[0]).Q
    inner = low_rank(hermitian(basis) @ matrices, tolerance)
    return replace(inner, left=basis @ inner.left)


def _low_rank_of_product(left: Array, right: Array, tolerance: float) -> LowRank:
    if left.shape[-1] > left.shape[-2]:
        return low_rank(left @ right, tolerance)
    basis, triangle = np.linalg.qr(left)
    inner = low_rank(triangle @ right, tolerance)
    return replace(inner, left=basis @ inner.left)


def low_rank_of_matrices(matrices: Array, tolerance: float) -> LowRank:
    parts = _slices(matrices.shape[1], matrices[:, 0].size)
    return _joined([low_rank(matrices[:, subcarriers], tolerance) for subcarriers in parts])


def _sum_of_paths(paths: Paths, system: System, subcarriers: slice) -> Array:
    members, users, count = paths.gains.shape
    entries = members * users * (system.user_antennas + system.bs_antennas)
    products = (
        np.matmul(*_factors(paths, system, subcarriers, n)) for n in _slices(count, entries)
    )
    total: Array = next(products)
    for product in products:
        total += product
    return total


def _factors(paths: Paths, system: System, subcarriers: slice, some: slice) -> tuple[Array, Array]:
    """A (B, K, U, rx, P) and B (B, K or 1, U, P, tx), whose product is the sum of `some` paths."""
    scale = math.sqrt(system.user_antennas * system.bs_antennas / paths.gains.shape[-1])
    paths = map_paths(paths, lambda field: field[:, None, :, some])
    offsets = system.offsets_hz[subcarriers, None, None]
    delays = 0.0 if paths.delays is None else paths.delays
    gains = paths.gains * np.exp(-2j * np.pi * offsets * delays)
    ratio = 1 + offsets / (1e9 * system.carrier_ghz) if system.beam_squint else 1.0
    arrivals = steering_vectors(
        system.user_array, paths.arrival_azimuth, paths.arrival_elevation, ratio
    )
    departures = steering_vectors(
        system.bs_array, paths.departure_azimuth, paths.departure_elevation, ratio
    )
    return arrivals * (scale * gains[..., None, :]), hermitian(departures)


def _entries(paths: Paths, system: System) -> int:
    """Of one subcarrier's steering vectors."""
    return int(paths.gains.size) * (system.user_antennas + system.bs_antennas)


def _slices(count: int, entries_each: int) -> Iterator[slice]:
    step = max(1, _ENTRIES_AT_ONCE // entries_each)
    return (slice(start, start + step) for start in range(0, count, step))


def _joined(parts: list[LowRank]) -> LowRank:
    """Along the subcarriers, with zeros where a part's rank is lower."""
    if len(parts) == 1:
        return parts[0]
    rank = max(part.values.shape[-1] for part in parts)

    def padded(array: Array, axis: int) -> Array:
        widths = [(0, 0)] * array.ndim
        widths[axis] = (0, rank - array.shape[axis])
        return np.pad(array, widths) if array.shape[axis] < rank else array

    return LowRank(
        left=np.concatenate([padded(part.left, -1) for part in parts], 1),
        values=np.concatenate([padded(part.values, -1) for part in parts], 1),
        rows=np.concatenate([padded(part.rows, -2) for part in parts], 1),
        tolerance=parts[0].tolerance,
    )
