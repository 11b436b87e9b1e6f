"""One end's wiring, and what makes an analog matrix legal for it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from hpbench.evaluation.calls import JobCalls
from hpbench.evaluation.channels import frozen
from hpbench.interfaces.link import Hardware
from hpbench.interfaces.problem import FULLY_CONNECTED
from hpbench.scheduling.cells import NoResult, Outcome
from hpbench.toolbox import Array, quantize

# Wide enough for single precision. What is inside it is snapped, so it buys nothing.
TOLERANCE = 1e-6
# So many at a time stay in the processor's cache.
_CACHE_ENTRIES = 2**14


@dataclass(frozen=True)
class End:
    architecture: str
    connections: Array
    hardware: Hardware
    violation: Callable[[Array, Array], str | None]


def ends_of(calls: JobCalls) -> dict[str, End]:
    """By the kind of plugin that designs each."""
    s = calls.job.system
    return {
        "precoder": _end(calls, "architecture", s.bs_antennas, s.bs_rf_chains),
        "combiner": _end(calls, "user_architecture", s.user_antennas, s.rf_chains),
    }


def _end(calls: JobCalls, role: str, antennas: int, chains: int) -> End:
    plugin = calls.plugin(role)

    def describe() -> tuple[Array, Hardware]:
        return np.asarray(plugin.connections(antennas, chains)), Hardware(
            antennas=antennas,
            rf_chains=chains,
            phase_shifters=int(plugin.phase_shifters(antennas, chains)),
            switches=int(plugin.switches(antennas, chains)),
        )

    def violation(used: Array, connections: Array) -> str | None:
        broken = calls.timed(role, partial(plugin.violation, used, connections)).value
        return str(broken) if broken else None

    connections, hardware = calls.timed(role, describe).value
    if connections.shape != (antennas, chains) or not np.isin(connections, (0, 1)).all():
        raise invalid(
            f"{calls.title(role)}: expected `connections` to be booleans of shape "
            f"{antennas, chains}, which is (antennas, chains), and got {connections.dtype} of "
            f"shape {connections.shape}."
        )
    return End(plugin.name, frozen(connections.astype(bool)), hardware, violation)


def invalid(message: str, wrong: Array | None = None) -> NoResult:
    """`wrong` is true for the members at fault."""
    culprits = [] if wrong is None else np.flatnonzero(wrong).tolist()
    return NoResult(Outcome.INVALID, message, culprits)


def legal_analog(analog: Array, end: End, name: str, antennas_key: str, bits: int | None) -> Array:
    """`analog` (B, ..., antennas, chains), moved onto the nearest legal values, or `NoResult`."""
    if end.architecture == FULLY_CONNECTED:
        if _exactly_legal(analog, bits):
            return frozen(analog)
        exact = _at_full_modulus(analog, name, antennas_key)
    else:
        exact = _as_wired(analog, end, name)
    snapped = quantize(exact, bits)
    offsets = np.abs(np.angle(exact * snapped.conj() + (exact == 0)))
    offsets = offsets.reshape(len(analog), -1).max(-1)
    if bits and (wrong := offsets > TOLERANCE).any():
        raise invalid(
            f"expected the phases of {name} on the {bits}-bit grid, at multiples of "
            f"{360 / 2**bits:g}°, and got one {np.degrees(offsets[wrong][0]):.3g}° off it. "
            "Pass it through problem.quantize(analog) before designing the digital part.",
            wrong,
        )
    return snapped


def _exactly_legal(analog: Array, bits: int | None) -> bool:
    """The usual case, with no angles taken: scaled grid points are the roots of z^levels = 1."""
    step = max(1, _CACHE_ENTRIES // analog[0].size)
    for start in range(0, len(analog), step):
        power = analog[start : start + step] * np.sqrt(analog.shape[-2])
        for _ in range(bits or 0):
            power *= power
        if not bits:
            power *= power.conj()
        power -= 1
        if not np.vdot(power, power).real <= (1e-12 * 2 ** (bits or 0)) ** 2:
            return False
    return True


def _at_full_modulus(analog: Array, name: str, antennas_key: str) -> Array:
    antennas = analog.shape[-2]
    moduli = np.abs(analog).reshape(len(analog), -1) * np.sqrt(antennas)
    wrong = np.abs(moduli - 1).max(-1) > TOLERANCE
    if not wrong.any():
        return np.asarray(analog / moduli.reshape(analog.shape))
    low, high = (f(moduli[wrong][0]) / np.sqrt(antennas) for f in (np.min, np.max))
    got = f"{low:.7g} to {high:.7g}"
    mend = "Keep only the phases, np.exp(1j * np.angle(x)), and divide"
    if high - low <= TOLERANCE * high:
        got = f"{low:.7g}"
        mend = "The factor 1/√N is missing: divide" if abs(low - 1) < 1e-3 else mend
    raise invalid(
        f"expected every entry of {name} to have modulus 1/√{antennas} = "
        f"{antennas**-0.5:.7g}, and got {got}. {mend} by np.sqrt(system.{antennas_key}).",
        wrong,
    )


def _as_wired(analog: Array, end: End, name: str) -> Array:
    """Any modulus will do, as long as a matrix has only one. It becomes 1/√antennas."""
    moduli = np.abs(analog)
    used = moduli > TOLERANCE * moduli.max((-1, -2), keepdims=True)
    connections = end.connections[:, : analog.shape[-1]]
    legal = np.empty(0)
    for index in np.ndindex(analog.shape[:-2]):
        broken = None
        if not np.array_equal(used[index], legal):
            broken = _stray(used[index], connections) or end.violation(used[index], connections)
        if broken := broken or _unequal(moduli[index], used[index]):
            whose = f" of user {index[1]}" if index[1:] else ""
            message = f"{name}{whose} breaks the {end.architecture} wiring: {broken}."
            raise NoResult(Outcome.INVALID, message, [index[0]])
        legal = used[index]
    phases = np.divide(analog, moduli, out=np.zeros_like(analog), where=used)
    return np.asarray(phases * analog.shape[-2] ** -0.5)


def _unequal(moduli: Array, used: Array) -> str | None:
    for antenna, chain in np.argwhere(used & (moduli < (1 - 2 * TOLERANCE) * moduli.max())):
        return (
            f"entry [{antenna}, {chain}] has modulus {moduli[antenna, chain]:.7g} and another "
            f"{moduli.max():.7g}, but connected entries share one modulus"
        )
    return None


def _stray(used: Array, connections: Array) -> str | None:
    for antenna, chain in np.argwhere(used & ~connections):
        return (
            f"entry [{antenna}, {chain}] is not 0, but antenna {antenna} is not wired to chain "
            f"{chain}. Multiply the matrix by problem.connections"
        )
    return None
