"""What the engine must know of a precoder that another program computes. This is not public."""

from typing import ClassVar, Literal

from hpbench.interfaces.plugins import Precoder


class ForeignError(Exception):
    """Says what the design did, in the other program's terms. Python's traceback adds nothing."""


class Foreign(Precoder):
    seconds: float
    """What its last design took, without the traffic to the program and back."""
    debugger: ClassVar[Literal["", "error", "step"]] = ""
    """Set by `hpbench debug`: when to enter the program's own debugger."""

    def start(self) -> None:
        """Have the program running. This precedes each design, and has no time limit."""

    @classmethod
    def reworded(cls, message: str) -> str:
        """A message that was written for a Python plugin, in the program's terms."""
        return message
