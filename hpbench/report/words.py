"""How numbers and points are written, the same in every output."""

import json
import math
from collections.abc import Iterable, Mapping
from typing import Any

from hpbench.interfaces.system import parse_shape
from hpbench.scenario.keys import key_named

UNKNOWN = "–"
DAGGER = "†"
DAGGER_NOTE = f"{DAGGER} Over fewer realisations than the run has: some were declined or failed."
NO_DIFFERENCE = "no clear difference"


def value_text(value: Any) -> str:
    if isinstance(value, str):
        return value.replace("x", "×") if parse_shape(value) else value
    return json.dumps(value) if isinstance(value, bool | None) else _minus(f"{value:.10g}")


def point_text(point: Mapping[str, Any], keys: Iterable[str]) -> str:
    """As in '4 streams per user, 3 bits, 10 dB'."""
    parts = []
    for name in keys:
        key, value = key_named(name), point[name]
        phrase = key.phrase.format(value_text(value), s="" if value == 1 else "s")
        parts.append(key.words.get(value, phrase))
    return ", ".join(parts)


def with_interval(mean: float, ci95: float, signed: bool = False, unit: str = "") -> str:
    """To the second digit of the interval, so that no digit shown is meaningless."""
    if math.isnan(mean):
        return UNKNOWN
    sign = "+" if signed and mean else ""
    if not ci95 > 0:
        return _minus(f"{mean:{sign}.4g}{unit}")
    decimals = max(0, 1 - math.floor(math.log10(ci95)))
    if decimals > 5:
        return _minus(f"{mean:{sign}.3g} ± {ci95:.2g}{unit}")
    return _minus(f"{mean:{sign}.{decimals}f} ± {ci95:.{decimals}f}{unit}")


def figure(value: float) -> str:
    """Three significant digits."""
    if math.isnan(value):
        return UNKNOWN
    if 1000 <= float(f"{value:.3g}") < 1e5:
        return f"{value:,.0f}"
    return _minus(f"{value:.3g}".replace("e+0", "e").replace("e+", "e").replace("e-0", "e-"))


def _minus(text: str) -> str:
    return text.replace("-", "−")
