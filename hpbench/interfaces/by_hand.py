"""Calling a plugin on other inputs than it was written for: one realisation, or no subcarriers."""

from collections.abc import Callable
from functools import wraps
from typing import Any

import numpy as np

from hpbench.interfaces.designs import Precoding, map_arrays, map_subcarrier_arrays
from hpbench.interfaces.problem import (
    Batch,
    Problem,
    batch_of_one,
    has_subcarrier_axis,
    with_subcarrier_axis,
)


def through_batch(plugin: Any, method: str, problem: Problem, *precoding: Precoding) -> Any:
    """What `prepare` and the batched `method` give for this one realisation."""
    batch = batch_of_one(problem)
    given = [map_arrays(each, lambda array: array[None]) for each in precoding]
    batch.prepared = plugin.prepare(batch, *(each.target for each in given))
    result = getattr(plugin, method)(batch, *given)
    return map_arrays(result, lambda array: array[0] if array.ndim else array)


def taking_narrowband_too(method: Callable[..., Any]) -> Callable[..., Any]:
    """A wideband plugin's method, which takes inputs with no axis K as a band of one."""

    @wraps(method)
    def call(self: Any, *arguments: Any, **named: Any) -> Any:
        inputs, *rest = arguments or [None]
        if not isinstance(inputs, Problem | Batch) or has_subcarrier_axis(inputs):
            return method(self, *arguments, **named)
        axis = int(isinstance(inputs, Batch))
        rest = [map_subcarrier_arrays(each, lambda a: np.expand_dims(a, axis)) for each in rest]
        result = method(self, with_subcarrier_axis(inputs), *rest, **named)
        if not method.__name__.startswith("design"):
            return result
        return map_subcarrier_arrays(result, lambda array: array.squeeze(axis))

    return call
