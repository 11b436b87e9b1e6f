"""The arrays that plugins are handed, in a form that they cannot change."""

from collections.abc import Callable
from dataclasses import fields, is_dataclass, replace
from typing import Any, TypeVar, cast

import numpy as np

from hpbench.toolbox import Array

Record = TypeVar("Record")


def frozen(record: Record) -> Record:
    """A copy of an array, or of a dataclass of arrays, that no flag can make writable again."""
    return _each_array(record, _immutable)


def member_of(record: Record, place: int) -> Record:
    """One realisation's part of a dataclass of batched arrays."""
    return _each_array(record, lambda array: array[place])


def _each_array(record: Record, change: Callable[[Any], Any]) -> Record:
    if isinstance(record, np.ndarray):
        return cast(Record, change(record))
    if not is_dataclass(record) or isinstance(record, type):
        return record
    values = {field.name: getattr(record, field.name) for field in fields(record)}
    return replace(record, **{k: change(v) for k, v in values.items() if isinstance(v, np.ndarray)})


def _immutable(array: Array) -> Array:
    if isinstance(array.base, bytes):
        return array
    return np.ndarray(array.shape, array.dtype, array.tobytes())
