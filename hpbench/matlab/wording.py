"""What hpbench says of a design, in MATLAB's terms: its names, its order of axes, counts from 1."""

import re
from collections.abc import Callable
from math import prod
from pathlib import Path

from hpbench.matlab.layout import in_matlab_order, restored_size, size_text

# The mends of the referee and of `plugins check`, each with what takes its place.
_PHRASES = {
    "the analog precoder": "FRF",
    "the digital precoder": "FBB",
    "the analog combiner": "WRF",
    "the digital combiner": "WBB",
    "problem.quantize(analog)": "sys.quantize",
    "np.exp(1j * np.angle(x))": "exp(1i * angle(x))",
    "np.sqrt(system.": "sqrt(sys.",
    "np.linalg.pinv and toolbox.unit_modulus": "pinv(x) and exp(1i * angle(x))",
    "the matrix by problem.connections": "the matrix, with .*, by sys.connections",
    "`raise Declined(reason)`": "error('hpbench:declined', reason)",
    "problem.rng alone, never from np.random or a new generator": (
        "rand and randn, which are seeded for you, and remove any rng('shuffle')"
    ),
    "in self, the class or the module": "in files, the base workspace or a locked function",
}
_SHAPE = (
    r"expected (\w+) to have shape \(([\d, ]*)\), (?:which is \((.*?)\), )?and got \(([\d, ]*)\)"
    r"(, which is one for each subcarrier)?.*"
)
_COUNTS = r"\b(user|antenna|chain) (\d+)|\bentry \[(\d+), (\d+)\]"


def reworded(message: str) -> str:
    for python, matlab in _PHRASES.items():
        message = message.replace(python, matlab)
    if "WRF" in message:
        message = message.replace("sys.connections", "sys.user_connections")
    message = re.sub(_SHAPE, _wrong_size, message)
    if re.search(r"breaks the \S+ wiring: ", message):
        message = re.sub(_COUNTS, _from_one, message).replace(
            "wiring: ", "wiring, counted from 1: "
        )
    return message


def failure(
    identifier: str, message: str, stack: str, function: Path, is_own: Callable[[str], bool]
) -> str:
    """A headline with the place, an empty line, and the calls that led there."""
    if identifier == "hpbench:output":
        return f"went wrong: expected {message}. Join matrices with cat(3, ...), not in cells."
    frames = [line.split("\t") for line in stack.splitlines()]
    frames = [frame for frame in frames if len(frame) == 3 and frame[0] and not is_own(frame[0])]
    users = [frame for frame in frames if function.parent in Path(frame[0]).parents]
    place = ""
    for file, _, line in (users or frames)[:1]:
        place = f" at line {line} of {Path(file).name}"
    headline = f"stopped{place}: {' '.join(message.split())[:500].rstrip('.')}."
    if "'snr'" in message or '"snr"' in message:
        headline += " With ignores_snr = true there is no sys.snr: remove one or the other."
    calls = (f"Error in {name} ({file}, line {line})" for file, name, line in frames[:30])
    return "\n".join([headline, "", *calls]).strip()


def _from_one(count: re.Match[str]) -> str:
    if count[1]:
        return f"{count[1]} {int(count[2]) + 1}"
    return f"entry ({int(count[3]) + 1}, {int(count[4]) + 1})"


def _wrong_size(found: re.Match[str]) -> str:
    name = found[1]
    expected, got = (
        in_matlab_order([int(n) for n in re.findall(r"\d+", found[group])]) for group in (2, 4)
    )
    axes = in_matlab_order((found[3] or "").replace(" × ", "*").split(", "))
    meaning = f", which is {size_text(axes)}" if found[3] else ""
    expected_text, got_text = (size_text(restored_size(size, 2)) for size in (expected, got))
    mend = "Check each size: rf_chains and streams count per user, and FRF comes before FBB."
    if name.endswith("RF") and (found[5] or len(got) > len(expected)):
        mend = "A phase shifter acts on the whole band at once: only FBB and WBB have an axis K."
    elif (got[1], got[0], *got[2:]) == expected:
        mend = f"It looks transposed: use {name}', or permute if it has pages."
    elif sorted(got) == sorted(expected):
        mend = "Its axes are in another order: move them with permute."
    elif prod(got) == prod(expected):
        mend = "It has the right number of entries: check their order, and reshape it."
    elif got[:2] == expected[:2]:
        mend = "Its pages are of the right size, but it needs one for each user or subcarrier."
    return f"expected {name} to be {expected_text}{meaning}, and got {got_text}. {mend}"
