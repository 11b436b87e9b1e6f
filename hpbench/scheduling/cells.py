"""What is known of one scheme at one point on one realisation: a cell."""

import hashlib
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any

import numpy as np

from hpbench.toolbox import Array

MEASURES = (
    "sum_rate",
    "interference_loss",
    "precoder_iterations",
    "combiner_iterations",
    "multiplications",
    "seconds",
)
TEXTS = ("message", "note", "stopped")


class Outcome(IntEnum):
    PENDING = 0
    DONE = 1
    DECLINED = 2
    INVALID = 3
    FAILED = 4
    TIMED_OUT = 5

    @property
    def word(self) -> str:
        return self.name.lower().replace("_", " ")


def cell_type(users: int) -> np.dtype[Any]:
    return np.dtype(
        [
            ("outcome", "u1"),
            ("digital_ends", "u1"),
            *((name, "<f8") for name in MEASURES),
            ("user_rates", "<f8", (users,)),
            *((name, "<u8") for name in TEXTS),
        ]
    )


@dataclass
class Cells:
    """A table of cells, (settings, realisations). Their texts are kept once, under a number."""

    values: Array
    texts: dict[int, str] = field(default_factory=dict)

    @classmethod
    def pending(cls, settings: int, realizations: int, users: int) -> "Cells":
        values = np.zeros((settings, realizations), cell_type(users))
        for name in (*MEASURES, "user_rates"):
            values[name] = np.nan
        return cls(values)

    def number(self, text: str) -> int:
        """The same in every process, so that tables merge without renumbering. 0 is no text."""
        if not text:
            return 0
        # An exception's text may hold what no file can: NULs and halves of surrogate pairs.
        encoded = text.replace("\0", "\\0").encode(errors="backslashreplace")
        number = int.from_bytes(hashlib.sha256(encoded).digest()[:8])
        self.texts[number] = encoded.decode()
        return number

    def mark(self, where: Any, outcome: Outcome, message: str) -> None:
        self.values["outcome"][where] = outcome
        self.values["message"][where] = self.number(message)

    def insert(self, settings: Any, members: Any, other: "Cells") -> None:
        self.values[np.ix_(settings, members)] = other.values
        self.texts.update(other.texts)
