"""From paths or taps to the matrices of each subcarrier, a few megabytes at a time."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from hpbench.interfaces.paths import Paths, map_paths
from hpbench.interfaces.system import System
from hpbench.toolbox import Array, LowRank, hermitian, low_rank, steering_vectors
from hpbench.toolbox.lowrank import low_rank_of_small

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
    count = paths.gains.shape[-1]
    if system.subcarriers == 1 or system.beam_squint or count >= system.bs_antennas:
        return _joined([_low_rank_at(paths, system, some, tolerance) for some in slices])
    # Without squint all subcarriers leave along the same few vectors, so work within their span.
    span, triangle = np.linalg.qr(paths.departures(system.bs_array)[:, None])
    cores = (_arrivals(paths, system, some, slice(None)) @ hermitian(triangle) for some in slices)
    inner = _joined([low_rank_of_small(core, tolerance) for core in cores])
    return replace(inner, rows=inner.rows @ hermitian(span))


def _low_rank_at(paths: Paths, system: System, subcarriers: slice, tolerance: float) -> LowRank:
    few = paths.gains.shape[-1] <= system.user_antennas
    if system.subcarriers > 1 and not few:
        return low_rank(_sum_of_paths(paths, system, subcarriers), tolerance)
    # With many paths this basis saves nothing, but it sets the singular vectors' arbitrary phases,
    # which a narrowband plugin's rates can depend on.
    left, right = _factors(paths, system, subcarriers, slice(system.user_antennas))
    basis, triangle = np.linalg.qr(left)
    seen = triangle @ right if few else hermitian(basis) @ _sum_of_paths(paths, system, subcarriers)
    inner = low_rank(seen, tolerance)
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
    azimuth, elevation = (
        a[:, None, :, some] for a in (paths.departure_azimuth, paths.departure_elevation)
    )
    departures = steering_vectors(system.bs_array, azimuth, elevation, _ratios(system, subcarriers))
    return _arrivals(paths, system, subcarriers, some), hermitian(departures)


def _arrivals(paths: Paths, system: System, subcarriers: slice, some: slice) -> Array:
    """The users' steering vectors times the paths' gains: (B, K, U, rx, P)."""
    scale = math.sqrt(system.user_antennas * system.bs_antennas / paths.gains.shape[-1])
    paths = map_paths(paths, lambda field: field[:, None, :, some])
    delays = 0.0 if paths.delays is None else paths.delays
    gains = paths.gains * np.exp(-2j * np.pi * system.offsets_hz[subcarriers, None, None] * delays)
    arrivals = steering_vectors(
        system.user_array,
        paths.arrival_azimuth,
        paths.arrival_elevation,
        _ratios(system, subcarriers),
    )
    return np.asarray(arrivals * (scale * gains[..., None, :]))


def _ratios(system: System, subcarriers: slice) -> Array | float:
    """What multiplies each subcarrier's steering phases."""
    offsets = system.offsets_hz[subcarriers, None, None]
    return 1 + offsets / (1e9 * system.carrier_ghz) if system.beam_squint else 1.0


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
