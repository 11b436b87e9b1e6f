"""What hpbench raises and warns of, and the wording that its messages share."""

import difflib
import re
import shlex
import sys
import unicodedata
import warnings
from collections.abc import Iterable

# As in realisations, normalise and regularised, but not in noise, precise or columnwise.
_BRITISH_ENDING = re.compile(
    r"(?:(?<=al|an|ar|er|et|il|im|it|nt|on|or)|(?<=dom))is(?=(?:e[drs]?|ers|ing|ations?)\b)"
)


class InputError(ValueError):
    """A scenario, file, option or plugin is wrong. The message names the cause and the mend.

    Most are found before any work. A channel model's fault shows only as it is drawn from.
    """


class RunError(RuntimeError):
    """A run could not go on, as on a full disk. The batches that it finished are kept."""


class Declined(Exception):
    """Raised by a plugin, with the reason, for a case that its algorithm does not cover."""


class Notice(UserWarning):
    """The run went on, but there is something to know before trusting its numbers."""


def suggest(word: str, choices: Iterable[str]) -> str:
    """A sentence or two that name the nearest valid choice, and the others."""
    names = sorted(choices)
    if not names:
        return "There are none to choose from."
    begun = [name for name in names if word and name.lower().startswith(word.lower())]
    nearest = difflib.get_close_matches(
        word.lower(), begun or names, n=1, cutoff=0 if begun else 0.6
    )
    listing = f"The choices are: {', '.join(names)}."
    return f"Did you mean '{nearest[0]}'? {listing}" if nearest else listing


def describe(error: BaseException) -> str:
    """An exception as one line."""
    text = " ".join(str(error).split())
    return f"{type(error).__name__}: {text}" if text else type(error).__name__


def counted(number: int, noun: str) -> str:
    """A number with its noun: '1 user', '1,000 users'."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def command_line(words: Iterable[str]) -> str:
    """A command to paste into this system's shell. Windows' cmd takes no single quotes."""
    if sys.platform == "win32":
        return " ".join(w if re.fullmatch(r"[\w+=:./\\-]+", w) else f'"{w}"' for w in words)
    return shlex.join(words)


def notify(message: str) -> None:
    warnings.warn(message, Notice, stacklevel=2)


def printable(text: str) -> str:
    """Text with its control characters spelt out, so that none can steer a terminal."""
    return "".join(
        c if c == "\n" or unicodedata.category(c) not in ("Cc", "Cs") else ascii(c)[1:-1]
        for c in text
    )


def canonical(name: str) -> str:
    """A name with whatever people spell in several ways made the same: case, `_`, -ise."""
    plain = name.strip().lower().replace("_", "-").replace(" ", "-")
    return _BRITISH_ENDING.sub("iz", plain)
