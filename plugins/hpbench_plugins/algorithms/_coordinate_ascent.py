"""Sohrabi and Yu's analog design: raise log det(I + α·Vᴴ·F·V) one phase at a time."""

from collections.abc import Callable

import numpy as np

from hpbench.toolbox import Array, hermitian, iterate, quantize, squared_norm

# G is formed only in blocks of this many antennas along its diagonal.
_BLOCK = 16


def coordinate_ascent(
    root: Array, start: Array, connections: Array, bits: int | None, tolerance: float, limit: int
) -> tuple[Array, Array, Array]:
    """Sweep V from `start` (B, n, m) until a sweep gains at most `tolerance` of the objective.

    α·F = root·rootᴴ, for `root` (B, n, r). V has modulus 1 on `connections` (n, m) and is 0
    elsewhere. For column j, with W the other columns, G = αF − αF·W·(I + Wᴴ·αF·W)⁻¹·Wᴴ·αF, and
    entry i takes the phase, or the nearest on the grid, of Σ_{l≠i} G_il·V_lj.
    Returns V, the sweeps and whether they converged.
    """
    best_phase = _phase_rule(bits)
    # Past this, I is lost in rounding beside equal columns, and α has long ceased to matter.
    excess = squared_norm(root) * connections.sum() / 1e12
    root = root / np.sqrt(np.maximum(excess, 1))[:, None, None]

    def step(root: Array, analog: Array, previous: Array) -> tuple[tuple[Array, ...], Array]:
        analog, adjoint = analog.copy(), hermitian(root)
        heard = adjoint @ analog
        for column, wired in enumerate(connections.T):
            # Unlike root[:, wired], this lays a member out alike in a batch of any size.
            own = root if wired.all() else root.compress(wired, axis=1)
            own_adjoint = adjoint if wired.all() else hermitian(own)
            entries = analog[..., column].compress(wired, axis=1)
            heard[..., column] = 0
            heard[..., column] = _sweep(own_adjoint, _whitened(own, heard), entries, best_phase)
            analog[:, wired, column] = entries
        value = _log_det(heard)
        return (root, analog, value), value - previous <= tolerance * value

    state = (root, start, _log_det(hermitian(root) @ start))
    (_, analog, _), sweeps, converged = iterate(step, state, limit)
    return analog, sweeps, converged


def _whitened(root: Array, others: Array) -> Array:
    """root·(I + Z·Zᴴ)⁻¹ for Z = `others`, by the shorter way. G is this times rootᴴ."""
    rank, chains = others.shape[-2:]
    adjoint = hermitian(others)
    if rank <= 2 * chains:
        return np.asarray(root @ np.linalg.inv(np.eye(rank) + others @ adjoint))
    return np.asarray(
        root - root @ others @ np.linalg.solve(np.eye(chains) + adjoint @ others, adjoint)
    )


def _sweep(
    adjoint: Array, whitened: Array, entries: Array, best_phase: Callable[[Array], Array]
) -> Array:
    """Update one column's `entries` (B, n) in place, in order, and return adjoint·entries."""
    heard: Array = adjoint @ entries[..., None]
    for first in range(0, entries.shape[-1], _BLOCK):
        block = slice(first, first + _BLOCK)
        these = entries[:, block].copy()
        heard -= adjoint[..., block] @ these[..., None]
        from_outside = (whitened[:, block] @ heard)[..., 0]
        inside = (whitened[:, block] @ adjoint[..., block]).conj()
        # A trace of the diagonal keeps an entry as it is where the sum is 0, or two phases tie.
        diagonal = np.einsum("bii->bi", inside)
        diagonal[:] = 1e-9 * np.abs(diagonal) + 1e-300
        for i, (row, rest) in enumerate(zip(inside.swapaxes(0, 1), from_outside.T, strict=True)):
            these[:, i] = best_phase(np.vecdot(row, these) + rest)
        heard += adjoint[..., block] @ these[..., None]
        entries[:, block] = these
    return heard[..., 0]


def _phase_rule(bits: int | None) -> Callable[[Array], Array]:
    """`quantize` and `unit_modulus` in the fewest calls, as it runs once for every entry."""
    if bits is None:
        return np.sign
    if bits > 8:
        return lambda sums: quantize(np.sign(sums), bits)
    angles = np.linspace(-np.pi, np.pi, 2**bits + 1)
    edges, grid = (angles[1:] + angles[:-1]) / 2, np.exp(1j * angles).round(15)
    return lambda sums: grid.take(edges.searchsorted(np.arctan2(sums.imag, sums.real)))


def _log_det(heard: Array) -> Array:
    gains = np.linalg.eigvalsh(hermitian(heard) @ heard)
    return np.asarray(np.log1p(np.maximum(gains, 0)).sum(-1))
