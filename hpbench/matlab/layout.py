"""MATLAB's order of axes, and the Python API's.

One rule serves every array. A matrix's two axes are last in Python and first in MATLAB, and the
others are reversed: H is (R, K, U, rx, tx) in one and rx × tx × U × K × R in the other.
"""

from collections.abc import Sequence
from typing import TypeVar

import numpy as np

from hpbench.toolbox import Array

Axis = TypeVar("Axis")


def python_axes(name: str, *, band: bool = False, realizations: bool = False) -> tuple[str, ...]:
    """Those of H, FRF, FBB, WRF or WBB. Even on a `band`, FRF and WRF have no subcarrier axis."""
    own = {
        "H": ("U", "rx", "tx"),
        "FRF": ("tx", "N_RF"),
        "FBB": ("N_RF", "U·N_S"),
        "WRF": ("U", "rx", "M"),
        "WBB": ("U", "M", "N_S"),
    }[name]
    return ("R",) * realizations + ("K",) * (band and not name.endswith("RF")) + own


def in_matlab_order(axes: Sequence[Axis]) -> tuple[Axis, ...]:
    """A shape, or the names of axes, from the Python API's order."""
    return (*axes[-2:], *reversed(axes[:-2]))


def in_python_order(axes: Sequence[Axis]) -> tuple[Axis, ...]:
    """A size, or the names of axes, from MATLAB's order."""
    return (*reversed(axes[2:]), *axes[:2])


def restored_size(size: Sequence[int], axes: int) -> tuple[int, ...]:
    """A size with this many axes: MATLAB drops trailing ones of length 1. It keeps longer ones."""
    size = (*size, *[1] * (axes - len(size)))
    while len(size) > axes and size[-1] == 1:
        size = size[:-1]
    return size


def to_matlab(array: Array) -> Array:
    """A view in MATLAB's order."""
    return array.transpose(in_matlab_order(range(array.ndim)))


def from_matlab(array: Array, axes: int) -> Array:
    """A view in the Python API's order, with `axes` axes, or more if it has too many.

    The type is kept: MATLAB makes a complex array real where its imaginary part is zero.
    """
    array = np.reshape(array, restored_size(array.shape, axes))
    return array.transpose(in_python_order(range(array.ndim)))


def size_text(size: Sequence[object]) -> str:
    """As MATLAB prints it: '16 × 256 × 4'."""
    return " × ".join(map(str, size))
