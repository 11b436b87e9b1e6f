"""From an impulse response to matrices: H[k] = Σ_p coefficient[p] · exp(−j2π · f_k · delay[p])."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hpbench.channels.importing import arrange, nodes
from hpbench.channels.importing.arrange import NamedArray, keep_users, split_axes
from hpbench.channels.importing.axes import Axes, Name, axes_text, names_of
from hpbench.channels.importing.cells import Stacker, without_spare_name
from hpbench.channels.importing.formats import Source
from hpbench.channels.importing.nodes import Box, Numbers, Shape, along, lengths
from hpbench.channels.importing.variables import Variable, describe, dimensions
from hpbench.errors import InputError
from hpbench.toolbox import Array

# Paths that differ by 300 km are delays in another unit.
_LONGEST_SPREAD_S = 1e-3


def placings(delays: Shape, shape: Shape, names: Sequence[Name]) -> list[Shape]:
    """Each likeliest way to lay delays over coefficients, as a shape with 1 where they are shared.

    The delays' axes are some of the coefficients', in the same order and with the paths among
    them. Antennas share their delays unless that cannot be.
    """
    path = names.index("path")
    broadcasts = all(length in (1, full) for length, full in zip(delays, shape, strict=False))
    if len(delays) == len(shape) and broadcasts and delays[path] == shape[path]:
        return [delays]
    wanted = [length for length in delays if length > 1]
    axes = [axis for axis, length in enumerate(shape) if length > 1 and names[axis] != "complex"]
    found: dict[int, list[Shape]] = {}
    for chosen in itertools.islice(itertools.combinations(axes, len(wanted)), 10_000):
        placed = tuple(length if axis in chosen else 1 for axis, length in enumerate(shape))
        if [shape[axis] for axis in chosen] == wanted and placed[path] == shape[path]:
            antennas = sum(names[axis] in ("rx", "tx") for axis in chosen)
            found.setdefault(antennas, []).append(placed)
    return found[min(found)] if found else []


def read_delays(
    source: Source,
    delays: Variable,
    coefficients: Variable,
    axes: Axes,
    users: Sequence[int] | None,
) -> Numbers:
    """In seconds, along the coefficients' axes, with length 1 where they are shared."""
    if delays.is_complex:
        raise InputError(f"{source.path}: {delays.name} is complex, so it holds no delays.")
    axes = without_spare_name(source, coefficients, axes)
    whole = Stacker(source, coefficients, axes, users).stack()
    names, shape = names_of(axes), split_axes(source, coefficients, whole, axes).values.shape
    # What a cell's axes are is not yet known, so any of them may differ as that of paths does.
    depth = len(delays.outline()[0])
    count = max(len(delays.shape), len(axes) * source.matlab)
    loose = axes[:depth] + ("path",) * (count - depth)
    values = Stacker(source, delays, loose, users, filler=math.nan).stack()
    if values.shape == whole.shape:
        values = split_axes(source, delays, values, axes).values
    ways = placings(values.shape, shape, names)
    if len(ways) != 1:
        raise InputError(
            f"{source.path}: {delays.name} is {describe(delays.node)}, which fits the axes of "
            f"{coefficients.name} ({dimensions(shape)}, as {axes_text(names)}) in "
            f"{'several ways' if ways else 'no way'}. Save the delays with the same axes, of "
            "length 1 where they are shared."
        )
    array = NamedArray(_reshaped(values, ways[0]), names)
    return (keep_users(array, users) if users and array.length("user") > 1 else array).values


def _reshaped(values: Numbers, shape: Shape) -> Numbers:
    """With axes of length 1 in other places."""

    def read(box: Box) -> Array:
        parts = (part for part, length in zip(box, shape, strict=True) if length > 1)
        own = tuple(next(parts) if length > 1 else slice(0, 1) for length in values.shape)
        return values.read(own).reshape(lengths(box))

    return replace(values, shape=shape, read=read)


def over_band(
    source: Source, array: NamedArray, delays: Numbers | None, frequencies: Array
) -> NamedArray:
    """Subcarriers in place of paths, at `frequencies` in Hz from the carrier.

    Without delays, only the carrier itself can be had, which is the paths' sum.
    """
    axis, values = array.names.index("path"), array.values
    paths = values.shape[axis]

    def read(box: Box) -> Array:
        links = math.prod(lengths(along(box, axis, 0, 1)))
        phases = math.prod(lengths(_shared(delays, box, axis, 0, 1))) if delays else 0
        step = max(1, arrange.READ_BYTES // (16 * max(links, phases * lengths(box)[axis])))
        total = sum(part(box, start, min(start + step, paths)) for start in range(0, paths, step))
        return np.moveaxis(np.asarray(total), -1, axis)

    def part(box: Box, start: int, stop: int) -> Array:
        """What some of the paths add, with the subcarriers last."""
        gains = np.moveaxis(values.read(along(box, axis, start, stop)), axis, -1).astype(complex)
        if delays is None:
            return np.asarray(gains.sum(-1, keepdims=True))
        seconds = np.moveaxis(delays.read(_shared(delays, box, axis, start, stop)), axis, -1)
        seconds = _checked(source, seconds.astype(float), gains != 0)
        turns = np.exp(-2j * np.pi * seconds[..., None] * frequencies[box[axis]])
        return np.asarray(gains[..., None, :] @ turns)[..., 0, :]

    shape = (*values.shape[:axis], len(frequencies), *values.shape[axis + 1 :])
    names = (*array.names[:axis], "subcarrier", *array.names[axis + 1 :])
    return NamedArray(Numbers(shape, nodes.complex_type(values.dtype), read), names)


def _shared(delays: Numbers, box: Box, axis: int, start: int, stop: int) -> Box:
    """The delays' box for these paths of the coefficients' box."""
    pairs = zip(along(box, axis, start, stop), delays.shape, strict=True)
    return tuple(part if length > 1 else slice(0, 1) for part, length in pairs)


def _checked(source: Source, seconds: Array, live: Array) -> Array:
    """A path with no gain may have any delay: Sionna gives it −1, and DeepMIMO NaN."""
    shared = tuple(axis for axis, length in enumerate(seconds.shape) if length == 1)
    live = np.asarray(live.any(shared, keepdims=True))
    if not np.isfinite(seconds[live]).all():
        raise InputError(
            f"{source.path}: a path with a gain has a delay that is missing, NaN or infinite. "
            "Check --delays, or mend it where the file was made."
        )
    spread = seconds.max(-1, where=live, initial=-np.inf) - seconds.min(
        -1, where=live, initial=np.inf
    )
    if spread.max() > _LONGEST_SPREAD_S:
        raise InputError(
            f"{source.path}: the delays of one link differ by {spread.max():.3g}, so they are not "
            "in seconds. Save them in seconds."
        )
    return np.where(live, seconds, 0)
