"""Checking what a plugin returned. Each refusal says what was expected, what came, and the mend."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from hpbench.evaluation.wiring import End, invalid, legal_analog
from hpbench.interfaces.designs import Combining, Precoding
from hpbench.interfaces.system import System
from hpbench.scheduling.cells import NoResult, Outcome
from hpbench.toolbox import Array, hermitian, orthonormal_basis, squared_norm
from hpbench.toolbox.linalg import inverse_or_zero

_CANCELLATION = "the digital part almost cancels in the analog part, so rounding error matters"
_UNUSED = 'the combiners that it returned are unused, as its class does not say combiner = "own"'


@dataclass(frozen=True)
class Approved:
    """Legal designs for a batch. Every array is the referee's own, with the batch axis first.

    `digital`, `matrix` and `target` have the subcarriers second.
    """

    analog: Array | None
    digital: Array
    matrix: Array
    iterations: Array
    multiplications: Array
    stopped: Array
    note: Array
    target: Array | None = None
    combining: "Approved | None" = None

    @property
    def subcarriers(self) -> int:
        return int(self.matrix.shape[1])

    def power_scale(self) -> Array:
        """What brings a precoder to ‖analog·digital‖² = U·N_S on each subcarrier: (B, K, 1, 1)."""
        size = np.sqrt(squared_norm(self.matrix) / self.matrix.shape[-1])
        return inverse_or_zero(size)[..., None, None]


def joined(parts: list[Any]) -> Any:
    """One batch from several. Raises `NoResult` if their forms differ."""
    if len({(type(part), np.shape(part)[1:]) for part in parts}) > 1:
        raise NoResult(Outcome.INVALID, "the designs differ in form")
    if isinstance(parts[0], Approved):
        return Approved(*(joined([getattr(p, f.name) for p in parts]) for f in fields(Approved)))
    return None if parts[0] is None else np.concatenate(parts)


class Referee:
    def __init__(
        self, system: System, ends: Mapping[str, End], members: int | None, wideband: bool
    ) -> None:
        """`members` is None for the answer to a single problem, which has no batch axis."""
        self.system, self.ends = system, ends
        self.members = members or 1
        self.batch_axis = {} if members is None else {"batch": members}
        self.band_axis = {"subcarriers": system.subcarriers} if wideband else {}

    def precoding(self, design: object, with_combining: bool, declares_own: bool) -> Approved:
        if not isinstance(design, Precoding):
            raise _wrong_type("Precoding(analog, digital)", design)
        s = self.system
        chains = self._chains_used(design)
        usual = chains == s.users * s.rf_chains
        sizes = {
            "bs_antennas": s.bs_antennas,
            "users × rf_chains" if usual else "bs_rf_chains": chains,
            "users × streams": s.users * s.streams,
        }
        parts = self._design(design, "precoder", {}, sizes)
        notes, silent = parts["note"], ~parts["digital"].any((2, 3))
        _add_note(notes, silent.all(1), "it is all zero, so nothing is sent")
        _add_note(notes, silent.any(1) & ~silent.all(1), "it sends nothing on some subcarriers")
        if chains < s.bs_rf_chains:
            _add_note(notes, ..., f"it uses only {chains} of the base station's RF chains")
        if design.target is not None:
            axes = {"users": s.users, "user_antennas": s.user_antennas, "streams": s.streams}
            parts["target"] = self._band_array(design.target, "the target", axes).copy()
        if with_combining:
            if design.combining is None:
                raise invalid(
                    'expected Precoding(..., combining=Combining(...)), as combiner = "own", '
                    "and got no combining. Return it, or name another combiner."
                )
            parts["combining"] = self.combining(design.combining)
        elif design.combining is not None and not declares_own:
            _add_note(notes, ..., _UNUSED)
        return Approved(**parts)

    def combining(self, design: object) -> Approved:
        if not isinstance(design, Combining):
            raise _wrong_type("Combining(analog, digital)", design)
        s = self.system
        sizes = {"user_antennas": s.user_antennas, "rf_chains": s.rf_chains, "streams": s.streams}
        return Approved(**self._design(design, "combiner", {"users": s.users}, sizes))

    def digital_stage(self, design: object) -> Approved:
        combining = getattr(design, "combining", None)
        if any(getattr(end, "analog", None) is not None for end in (design, combining)):
            raise invalid("expected analog=None, as a digital stage keeps the scheme's own.")
        return self.precoding(design, combining is not None, True)

    def bound(self, rate: object) -> Array:
        """(B, 1)."""
        rates = self._array(rate, "the sum-rate", {})
        wrong = (np.abs(rates.imag) > 1e-9 * np.abs(rates)) | (rates.real < 0)
        if wrong.any():
            got = np.real_if_close(rates[wrong][0])
            raise invalid(f"expected a real sum-rate of at least 0, and got {got:.6g}.", wrong)
        return rates.real[:, None].copy()

    def _chains_used(self, design: Precoding) -> int:
        """As many as its two parts agree on, if they are otherwise of the right shape."""
        s = self.system
        analog, digital = (_numbers(part).shape[-2:] for part in (design.analog, design.digital))
        if len(analog) < 2 or (analog[0], digital) != (
            s.bs_antennas,
            (analog[1], s.users * s.streams),
        ):
            return s.bs_rf_chains
        if analog[1] > s.bs_rf_chains:
            message = f"it needs {analog[1]} RF chains, and the base station has {s.bs_rf_chains}"
            raise NoResult(Outcome.DECLINED, message)
        return int(analog[1] or s.bs_rf_chains)

    def _design(
        self, design: Precoding | Combining, end: str, outer: dict[str, int], sizes: dict[str, int]
    ) -> dict[str, Any]:
        antennas, chains, streams = sizes.items()
        analog, cancels = None, np.zeros(self.members, dtype=bool)
        if design.analog is not None:
            name, axes = f"the analog {end}", outer | dict([antennas, chains])
            self._refuse_one_for_each_subcarrier(design.analog, name, axes)
            analog = self._array(design.analog, name, axes)
            analog = legal_analog(analog, self.ends[end], name, antennas[0], self.system.phase_bits)
        axes = outer | dict([antennas if analog is None else chains, streams])
        matrix = digital = _unit_size(self._band_array(design.digital, f"the digital {end}", axes))
        if analog is not None:
            matrix, cancels = _product(analog[:, None], matrix, by_column=end == "combiner")
        notes = self._texts(design.note, "note")
        _add_note(notes, cancels, _CANCELLATION)
        return {
            "analog": analog,
            "digital": digital,
            "matrix": matrix,
            "iterations": self._counts(design.iterations, "iterations"),
            "multiplications": self._counts(design.multiplications, "multiplications"),
            "stopped": self._texts(design.stopped, "stopped"),
            "note": notes,
        }

    def _refuse_one_for_each_subcarrier(self, analog: Any, name: str, axes: dict[str, int]) -> None:
        got = _numbers(analog).shape
        if (
            self.band_axis
            and got[:-1] == (*(self.batch_axis | self.band_axis | axes).values(),)[:-1]
        ):
            raise invalid(
                f"expected {name} to have shape {(*(self.batch_axis | axes).values(),)}, and got "
                f"{got}, which is one for each subcarrier. A phase shifter acts on the whole band "
                "at once, so there is one analog matrix, and only the digital part has that axis."
            )

    def _band_array(self, value: object, name: str, axes: dict[str, int]) -> Array:
        array = self._array(value, name, self.band_axis | axes)
        return array if self.band_axis else array[:, None]

    def _array(self, value: object, name: str, axes: dict[str, int]) -> Array:
        array, expected = _numbers(value), self.batch_axis | axes
        if array.dtype.kind not in "biufc":
            raise invalid(f"expected {name} to be numbers, and got {_type_name(value)}.")
        shape = tuple(expected.values())
        if array.shape != shape:
            raise invalid(
                f"expected {name} to have shape {shape}, which is "
                f"({', '.join(expected) or 'one number'}), and got {array.shape}. "
                f"{_shape_mend(array.shape, shape)}"
            )
        array = np.ascontiguousarray(array, dtype=complex).reshape(self.members, *axes.values())
        finite = np.isfinite(array.view(float).reshape(self.members, -1)).all(-1)
        if not finite.all():
            raise invalid(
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
            raise invalid(f"expected {name} below 1e308, and got more. Leave it out.") from None
        except Exception:
            pass
        raise invalid(
            f"expected {name} to be one number of at least 0 for each realization, and got "
            f"{value!r:.80}. Sum it over the users."
        )

    def _texts(self, value: Any, name: str) -> Array:
        try:
            texts = np.broadcast_to(np.asarray("" if value is None else value, str), self.members)
        except Exception:
            raise invalid(
                f"expected {name} to be one text for each realization, and got {value!r:.80}."
            ) from None
        return texts.astype(object)


def _numbers(value: object) -> Array:
    try:
        return np.asarray(value)
    except Exception:
        return np.asarray(None)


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
        basis = orthonormal_basis(
            np.broadcast_to(analog, doubtful.shape + analog.shape[-2:])[doubtful]
        )
        alive = (kept > 1e-28 * given)[doubtful][..., None, :]
        matrix[doubtful] = basis @ (hermitian(basis) @ matrix[doubtful]) * alive
    lost = kept.sum(-1) < 1e-16 * given.sum(-1)
    return matrix, lost.reshape(len(matrix), -1).any(-1)


def _add_note(notes: Array, where: Any, note: str) -> None:
    notes[where] = [f"{earlier}; {note}" if earlier else note for earlier in notes[where]]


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
    return invalid(f"expected {expected}, and got {_type_name(got)}. {mend}")


def _type_name(value: object) -> str:
    return "None" if value is None else f"a {type(value).__name__}"
