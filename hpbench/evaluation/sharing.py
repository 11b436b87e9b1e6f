"""Doing once the work that several settings share."""

from collections.abc import Callable, Hashable
from typing import Any, TypeVar

from hpbench.scheduling.cells import NoResult
from hpbench.scheduling.jobs import Setting

Result = TypeVar("Result")


class Scope(frozenset[tuple[str, Any]]):
    """The values of a setting that a result depends on. It serves every setting that has them."""

    @classmethod
    def of(cls, setting: Setting) -> "Scope":
        return cls(setting._asdict().items())

    def without(self, key: str) -> "Scope":
        return Scope(pair for pair in self if pair[0] != key)

    def joined(self, other: "Scope") -> "Scope":
        return Scope(self | other)

    def covers(self, setting: Setting) -> bool:
        return all(getattr(setting, key) == value for key, value in self)

    @property
    def phase_bits(self) -> int | None:
        return dict(self).get("phase_bits")

    @property
    def snr(self) -> float | None:
        """Linear; None if it serves every SNR."""
        snr_db = dict(self).get("snr_db")
        return None if snr_db is None else float(10 ** (snr_db / 10))


class Memo:
    """Results by name and scope. A failure is remembered too, and raised again."""

    def __init__(self) -> None:
        self._known: dict[tuple[Hashable, Scope], Any] = {}

    def once(self, name: Hashable, scope: Scope, compute: Callable[[], Result]) -> Result:
        if (name, scope) not in self._known:
            try:
                self._known[name, scope] = compute()
            except NoResult as failure:
                self._known[name, scope] = failure
        known: Result | NoResult = self._known[name, scope]
        if isinstance(known, NoResult):
            raise known.with_traceback(None)
        return known

    def forget(self, unwanted: Callable[[Any, Scope], bool]) -> None:
        self._known = {key: value for key, value in self._known.items() if not unwanted(*key)}
