"""The keys of [system]. Scenarios, columns, cache keys and axis labels follow from this table."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, TypeAlias

from hpbench.interfaces.system import CARRIER_GHZ
from hpbench.scenario import values
from hpbench.scenario.values import EXACT, IDEAL, STORED

# A value for each key, for the two arrays' shapes, and for each swept option, as "channel.paths".
Point: TypeAlias = Mapping[str, Any]


@dataclass(frozen=True)
class Key:
    """A plugin finds its value in the field of `System` with the same name, if there is one."""

    name: str
    read: Callable[[object], Any]
    """Checks one value of a scenario."""
    axis: str
    phrase: str
    """A value in a sentence: {} is the value, and {s} a plural ending."""
    example: int | None = None
    """Only a key that a scenario must give has one."""
    default: Any = None
    """A value, or a function of the keys above it."""
    words: Mapping[Any, str] = field(default_factory=dict)
    """The phrases of the values that are no numbers. To a plugin, a word is None."""
    may_be_log: bool = True
    """Whether values that double get a logarithmic axis."""
    featured: Callable[[Any], float] | None = None
    """Least for the value that a report quotes. Without it, that is the middle one."""

    def default_at(self, point: Point) -> Any:
        return self.default(point) if callable(self.default) else self.default


_ROWS = (
    Key("bs_antennas", values.antennas, "Base-station antennas", "{} base-station antenna{s}", 256),
    Key("user_antennas", values.antennas, "Antennas per user", "{} antenna{s} per user", 16),
    Key("users", values.count, "Users", "{} user{s}", 4),
    Key("rf_chains", values.count, "RF chains per user", "{} RF chain{s} per user", 4),
    Key("streams", values.count, "Streams per user", "{} stream{s} per user", 4),
    Key(
        "phase_bits",
        values.phase_bits,
        "Phase resolution (bits)",
        "{} bit{s}",
        default=IDEAL,
        words={IDEAL: "ideal phases"},
        may_be_log=False,
        featured=lambda bits: 0 if bits == IDEAL else -bits,
    ),
    Key(
        "snr_db",
        values.snr_db,
        "SNR (dB)",
        "{} dB",
        10,
        may_be_log=False,
        featured=lambda snr_db: abs(snr_db - 10),
    ),
    Key(
        "bs_rf_chains",
        values.count,
        "Base-station RF chains",
        "{} base-station RF chain{s}",
        default=lambda point: point["users"] * point["rf_chains"],
    ),
    Key("subcarriers", values.count, "Subcarriers", "{} subcarrier{s}", default=1),
    Key("bandwidth_ghz", values.gigahertz, "Bandwidth (GHz)", "{} GHz of bandwidth"),
    Key(
        "carrier_ghz",
        values.gigahertz,
        "Carrier (GHz)",
        "a carrier of {} GHz",
        default=values.gigahertz(CARRIER_GHZ),
    ),
    Key(
        "beam_squint",
        values.flag,
        "Beam squint",
        "{}",
        default=True,
        words={True: "beam squint", False: "no beam squint"},
        featured=lambda squint: not squint,
    ),
    Key(
        "csi_error_db",
        values.csi_error_db,
        "Channel estimation error (dB)",
        "an estimation error of {} dB",
        default=EXACT,
        words={EXACT: "exact channel knowledge", STORED: "the stored channel estimate"},
        may_be_log=False,
    ),
)
KEYS = {key.name: key for key in _ROWS}
SHAPE_KEYS = {"bs_antennas": "bs_array", "user_antennas": "user_array"}


def key_named(name: str) -> Key:
    """A row of the table, or one for a swept option."""
    if name in KEYS:
        return KEYS[name]
    role, _, option = name.replace("_", " ").partition(".")
    phrase = f"{role} {option}".replace("{", "{{").replace("}", "}}")
    return Key(name, lambda value: value, f"{option.capitalize()} ({role})", phrase + " = {}")


def with_defaults(point: Point) -> dict[str, Any]:
    """The point with the keys that it lacks, as one from an older file does."""
    whole = dict(point)
    for name, key in KEYS.items():
        whole.setdefault(name, key.default_at(whole))
    return whole


def keys_in_use(points: list[dict[str, Any]]) -> list[str]:
    """Those that a reader must be told of. The phase resolution always is."""
    return [
        name
        for name in points[0]
        if name not in SHAPE_KEYS.values()
        and (
            name not in KEYS
            or name == "phase_bits"
            or any(point[name] != KEYS[name].default_at(point) for point in points)
        )
    ]
