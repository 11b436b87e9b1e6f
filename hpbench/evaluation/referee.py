"""Checking what a plugin returned. Each refusal says what was expected, what came, and the mend."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from hpbench.evaluation.inputs import frozen
from hpbench.interfaces.designs import Combining, Precoding
from hpbench.interfaces.system import System
from hpbench.scheduling.cells import Outcome
from hpbench.toolbox import Array, hermitian, orthonormal_basis, quantize, squared_norm
from hpbench.toolbox.linalg import inverse_or_zero

# Wide enough for single precision. What is inside it is snapped, so it buys nothing.
TOLERANCE = 1e-6
_CANCELLATION = "the digital part almost cancels in the analog part, so rounding error matters"
_UNUSED = 'the combiners that it returned are unused, as its class does not say combiner = "own"'


class NoResult(Exception):
    """Some realisations of a call have no result."""

    def __init__(self, outcome: Outcome, message: str, culprits: Sequence[int] = ()) -> None:
        super().__init__(message)
        self.outcome, self.message = outcome, message
        self.culprits = list(culprits)
        """Their places in the batch, where that is known."""


@dataclass(frozen=True)
class Approved:
    """Legal designs for a batch. Every array is the referee's own, with the batch axis first."""

    analog: Array | None
    digital: Array
    matrix: Array
    iterations: Array
    multiplications: Array
    stopped: Array
    note: Array
    target: Array | None = None
    combining: "Approved | None" = None

    def at_power_limit(self) -> Array:
        """A precoder's digital part, scaled to ‖analog·digital‖² = U·N_S."""
        size = np.sqrt(squared_norm(self.matrix) / self.matrix.shape[-1])
        return np.asarray(self.digital * inverse_or_zero(size)[:, None, None])


def joined(parts: list[Any]) -> Any:
    """One batch from several. Raises `NoResult` if their forms differ."""
    if len({(type(part), np.shape(part)[1:]) for part in parts}) > 1:
        raise NoResult(Outcome.INVALID, "the designs differ in form")
    if isinstance(parts[0], Approved):
        return Approved(*(joined([getattr(p, f.name) for p in parts]) for f in fields(Approved)))
    return None if parts[0] is None else np.concatenate(parts)


class Referee:
    def __init__(self, system: System, members: int | None) -> None:
        """`members` is None for the answer to a single problem, which has no batch axis."""
        self.system = system
        self.lead = () if members is None else (members,)
        self.members = members or 1

    def precoding(self, design: object, with_combining: bool, declares_own: bool) -> Approved:
        if not isinstance(design, Precoding):
            raise _wrong_type("Precoding(analog, digital)", design)
        s = self.system
        sizes = {
            "bs_antennas": s.bs_antennas,
            "users × rf_chains": s.users * s.rf_chains,
            "users × streams": s.users * s.streams,
        }
        parts = self._design(design, "precoder", {}, sizes)
        silent = ~parts["digital"].any((1, 2))
        parts["note"] = _with_note(parts["note"], silent, "it is all zero, so nothing is sent")
        if design.target is not None:
            axes = {"users": s.users, "user_antennas": s.user_antennas, "streams": s.streams}
            parts["target"] = self._array(design.target, "the target", axes).copy()
        if with_combining:
            if design.combining is None:
                raise _invalid(
                    'expected Precoding(..., combining=Combining(...)), as combiner = "own", '
                    "and got no combining. Return it, or name another combiner."
                )
            parts["combining"] = self.combining(design.combining)
        elif design.combining is not None and not declares_own:
            parts["note"] = _with_note(parts["note"], ..., _UNUSED)
        return Approved(**parts)

    def combining(self, design: object) -> Approved:
        if not isinstance(design, Combining):
            raise _wrong_type("Combining(analog, digital)", design)
        s = self.system
        sizes = {"user_antennas": s.user_antennas, "rf_chains": s.rf_chains, "streams": s.streams}
        return Approved(**self._design(design, "combiner", {"users": s.users}, sizes))

    def bound(self, rate: object) -> Array:
        rates = self._array(rate, "the sum-rate", {})
        wrong = (np.abs(rates.imag) > 1e-9 * np.abs(rates)) | (rates.real < 0)
        if wrong.any():
            got = np.real_if_close(rates[wrong][0])
            raise _invalid(f"expected a real sum-rate of at least 0, and got {got:.6g}.", wrong)
        return rates.real.copy()

    def _design(
        self, design: Precoding | Combining, end: str, outer: dict[str, int], sizes: dict[str, int]
    ) -> dict[str, Any]:
        antennas, chains, streams = sizes.items()
        analog, cancels = None, np.zeros(self.members, dtype=bool)
        if design.analog is not None:
            name = f"the analog {end}"
            analog = self._array(design.analog, name, outer | dict([antennas, chains]))
            analog = _legal_analog(analog, name, antennas[0], self.system.phase_bits)
        axes = outer | dict([antennas if analog is None else chains, streams])
        matrix = digital = _unit_size(self._array(design.digital, f"the digital {end}", axes))
        if analog is not None:
            matrix, cancels = _product(analog, matrix, by_column=end == "combiner")
        return {
            "analog": analog,
            "digital": digital,
            "matrix": matrix,
            "iterations": self._counts(design.iterations, "iterations"),
            "multiplications": self._counts(design.multiplications, "multiplications"),
            "stopped": self._texts(design.stopped, "stopped"),
            "note": _with_note(self._texts(design.note, "note"), cancels, _CANCELLATION),
        }

    def _array(self, value: object, name: str, axes: dict[str, int]) -> Array:
        try:
            array = np.asarray(value)
        except Exception:
            array = np.asarray(None)
        if array.dtype.kind not in "biufc":
            raise _invalid(f"expected {name} to be numbers, and got {_type_name(value)}.")
        shape = (*self.lead, *axes.values())
        if array.shape != shape:
            meaning = ", ".join(["batch"] * len(self.lead) + list(axes)) or "one number"
            raise _invalid(
                f"expected {name} to have shape {shape}, which is ({meaning}), and got "
                f"{array.shape}. {_shape_mend(array.shape, shape)}"
            )
        array = np.ascontiguousarray(array, dtype=complex).reshape(self.members, *axes.values())
        finite = np.isfinite(array.view(float).reshape(self.members, -1)).all(-1)
        if not finite.all():
            raise _invalid(
                f"expected {name} to be finite, and got NaN or infinity. Look for a division by "
                "zero or the inverse of a singular matrix: np.linalg.pinv and "
                "toolbox.unit_modulus are safe from both.",
                ~finite,
            )
        return array

    def _counts(self, value: Any, name: str) -> Array:
        try:
            counts = np.broadcast_to(np.asarray(value, dtype=float), self.members).copy()
            if not ((counts < 0) | np.isinf(counts)).any():
                return counts
        except OverflowError:
            raise _invalid(f"expected {name} below 1e308, and got more. Leave it out.") from None
        except Exception:
            pass
        raise _invalid(
            f"expected {name} to be one number of at least 0 for each realization, and got "
            f"{value!r:.80}. Sum it over the users."
        )

    def _texts(self, value: Any, name: str) -> Array:
        try:
            texts = np.broadcast_to(np.asarray("" if value is None else value, str), self.members)
        except Exception:
            raise _invalid(
                f"expected {name} to be one text for each realization, and got {value!r:.80}."
            ) from None
        return texts.astype(object)


def _legal_analog(analog: Array, name: str, antennas_key: str, bits: int | None) -> Array:
    antennas = analog.shape[-2]
    if _exactly_legal(analog, bits):
        return frozen(analog)
    moduli = np.abs(analog).reshape(len(analog), -1) * np.sqrt(antennas)
    wrong = np.abs(moduli - 1).max(-1) > TOLERANCE
    if wrong.any():
        low, high = (f(moduli[wrong][0]) / np.sqrt(antennas) for f in (np.min, np.max))
        got, mend = (
            f"{low:.7g} to {high:.7g}",
            "Keep only the phases, np.exp(1j * np.angle(x)), and divide",
        )
        if high - low <= TOLERANCE * high:
            got = f"{low:.7g}"
            mend = "The factor 1/√N is missing: divide" if abs(low - 1) < 1e-3 else mend
        raise _invalid(
            f"expected every entry of {name} to have modulus 1/√{antennas} = "
            f"{antennas**-0.5:.7g}, and got {got}. {mend} by np.sqrt(system.{antennas_key}).",
            wrong,
        )
    exact = quantize(analog / moduli.reshape(analog.shape), bits)
    offsets = np.abs(np.angle(analog * exact.conj())).reshape(len(analog), -1).max(-1)
    if bits and (wrong := offsets > TOLERANCE).any():
        raise _invalid(
            f"expected the phases of {name} on the {bits}-bit grid, at multiples of "
            f"{360 / 2**bits:g}°, and got one {np.degrees(offsets[wrong][0]):.3g}° off it. "
            "Pass it through problem.quantize(analog) before designing the digital part.",
            wrong,
        )
    return exact


def _exactly_legal(analog: Array, bits: int | None) -> bool:
    """The usual case, with no angles taken: scaled grid points are the roots of z^levels = 1."""
    for member in analog:  # one at a time stays in the processor's cache
        power = member * np.sqrt(analog.shape[-2])
        for _ in range(bits or 0):
            power *= power
        if not bits:
            power *= power.conj()
        power -= 1
        if not np.vdot(power, power).real <= (1e-12 * 2 ** (bits or 0)) ** 2:
            return False
    return True


def _unit_size(digital: Array) -> Array:
    """Scaled by a power of two, which changes no digit, so that nothing later overflows."""
    parts = digital.view(float)
    _, exponent = np.frexp(np.abs(parts).max((-1, -2), keepdims=True))
    return np.asarray(np.ldexp(parts, -exponent).view(complex))


def _product(analog: Array, digital: Array, by_column: bool) -> tuple[Array, Array]:
    """analog·digital, and which members lost most of their digits in it.

    A combiner's columns count whatever their length, so there each one is looked at.
    """
    matrix = analog @ digital
    kept, given = (
        np.linalg.norm(part, axis=-2) ** 2 if by_column else squared_norm(part)[..., None]
        for part in (matrix, digital)
    )
    doubtful = (kept < 1e-16 * given).any(-1)
    if doubtful.any():
        # Rounding error must not reach directions that the analog part cannot.
        basis = orthonormal_basis(analog[doubtful])
        alive = (kept > 1e-28 * given)[doubtful][..., None, :]
        matrix[doubtful] = basis @ (hermitian(basis) @ matrix[doubtful]) * alive
    lost = kept.sum(-1) < 1e-16 * given.sum(-1)
    return matrix, lost.reshape(len(matrix), -1).any(-1)


def _with_note(notes: Array, where: Any, note: str) -> Array:
    notes[where] = [f"{earlier}; {note}" if earlier else note for earlier in notes[where]]
    return notes


def _shape_mend(got: tuple[int, ...], expected: tuple[int, ...]) -> str:
    if len(got) > 1 and (*got[:-2], got[-1], got[-2]) == expected:
        return "It looks transposed: use toolbox.hermitian(x), which is MATLAB's x'."
    if sorted(got) == sorted(expected):
        return "Its axes are in another order: move them with np.moveaxis."
    if np.prod(got) == np.prod(expected):
        return f"It has the right number of entries: check their order, and reshape to {expected}."
    if len(got) != len(expected):
        return f"It should have {len(expected)} axes, and has {len(got)}."
    return "Check each size: rf_chains and streams count per user, and analog comes before digital."


def _wrong_type(expected: str, got: object) -> NoResult:
    mend = "Is a `return` missing?" if got is None else "Wrap the matrices in that class."
    return _invalid(f"expected {expected}, and got {_type_name(got)}. {mend}")


def _type_name(value: object) -> str:
    return "None" if value is None else f"a {type(value).__name__}"


def _invalid(message: str, wrong: Array | None = None) -> NoResult:
    return NoResult(
        Outcome.INVALID, message, [] if wrong is None else np.flatnonzero(wrong).tolist()
    )
