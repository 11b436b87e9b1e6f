"""A geometric channel, as its propagation paths."""

from collections.abc import Callable
from dataclasses import dataclass, fields

from hpbench.interfaces.system import ArrayShape
from hpbench.toolbox import Array, steering_vectors


@dataclass(frozen=True, kw_only=True)
class Paths:
    """The gains and angles of P paths to each user. Every field is (U, P), or (B, U, P) in a batch.

        H_u = √(tx·rx/P) · Σ_p gains[u, p] · a_user(arrival) · a_bs(departure)ᴴ

    with the unit-norm `toolbox.steering_vectors`, so gains of mean power 1 give a mean |h|² of 1.
    Angles are in radians; elevations are measured from the z-axis. At f from the carrier f_c, a
    gain is multiplied by exp(−j2π·f·delay) and, with beam squint, each steering phase by 1 + f/f_c.
    """

    gains: Array
    """Complex amplitudes at the carrier."""
    departure_azimuth: Array
    """At the base station, from the x-axis."""
    departure_elevation: Array
    """At the base station, from the z-axis."""
    arrival_azimuth: Array
    """At the user."""
    arrival_elevation: Array
    """At the user."""
    delays: Array | None = None
    """In seconds. Without them the channel is flat, but for beam squint."""

    def departures(self, bs_array: ArrayShape) -> Array:
        """The base station's steering vectors at the carrier: (..., U, tx, P)."""
        return steering_vectors(bs_array, self.departure_azimuth, self.departure_elevation)

    def arrivals(self, user_array: ArrayShape) -> Array:
        """The users' steering vectors at the carrier: (..., U, rx, P)."""
        return steering_vectors(user_array, self.arrival_azimuth, self.arrival_elevation)


PATH_FIELDS = tuple(field.name for field in fields(Paths))


def path_arrays(paths: Paths) -> dict[str, Array]:
    """The fields that it has, by name."""
    return {name: array for name in PATH_FIELDS if (array := getattr(paths, name)) is not None}


def map_paths(paths: Paths, change: Callable[[Array], Array]) -> Paths:
    return Paths(**{name: change(array) for name, array in path_arrays(paths).items()})
