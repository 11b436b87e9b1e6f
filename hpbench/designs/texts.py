"""The short texts of a data file, which the readers of channels step over."""

import os
import re
import zipfile
from dataclasses import replace
from io import BytesIO
from mmap import ACCESS_READ, mmap
from pathlib import Path
from typing import IO, Any

import h5py
import numpy as np

from hpbench import hdf5
from hpbench.channels.importing import mat5
from hpbench.channels.importing.raw import Cursor

_MOST_BYTES = 8192
_MAT_HEADER_BYTES, _MAT_COMPRESSED = 128, 15


def read_text(path: Path, name: str) -> str | None:
    """The variable, which is known to be text. None if this kind of file does not give it."""
    if h5py.is_hdf5(path):
        return _of_hdf5(path, name)
    with path.open("rb") as file:
        head = file.read(_MAT_HEADER_BYTES)
        if head.startswith(b"PK"):
            return _of_npz(file, name)
        if head.endswith((b"IM", b"MI")):
            return _of_mat5(file, "<" if head.endswith(b"IM") else ">", name)
        return _of_octave_text(file, name)


def read_attributes(path: Path) -> dict[str, Any]:
    """Those at the root of an HDF5 file, where people put small facts as often as in arrays."""
    if not h5py.is_hdf5(path):
        return {}
    with hdf5.open_readonly(path) as file:
        values = {name: np.asarray(value) for name, value in file.attrs.items()}
    return {name: v if v.dtype.kind in "biuf" else _joined(v) for name, v in values.items()}


def _joined(value: Any) -> str:
    parts = np.asarray(value).ravel().tolist()
    return " ".join(p.decode(errors="replace") if isinstance(p, bytes) else str(p) for p in parts)


def _of_hdf5(path: Path, name: str) -> str | None:
    with hdf5.open_readonly(path) as file:
        item = hdf5.local_member(file, name)
        if isinstance(item, h5py.Group):  # as Octave saves it
            item = hdf5.local_member(item, "value")
        if item.nbytes > _MOST_BYTES:
            return None
        value = np.asarray(item[()])
    return "".join(map(chr, value.ravel())) if value.dtype.kind in "iu" else _joined(value)


def _of_npz(file: IO[bytes], name: str) -> str | None:
    with zipfile.ZipFile(file) as archive:
        member = f"{name}.npy"
        if member not in archive.namelist() or archive.getinfo(member).file_size > _MOST_BYTES:
            return None
        return _joined(np.load(BytesIO(archive.read(member)), allow_pickle=False))


def _of_mat5(file: IO[bytes], order: str, name: str) -> str | None:
    data, text = Cursor(file, _MAT_HEADER_BYTES, file.seek(0, os.SEEK_END), order), None
    while data.left:
        kind, size = data.integers(2, "I")
        body = data.take(size)
        if kind == _MAT_COMPRESSED:
            start = next(mat5._inflate(replace(body), _MOST_BYTES), b"")
            body = Cursor(BytesIO(start), 8, len(start), order)
        if mat5._head(body)[2] == name and body.left < _MOST_BYTES // 2:
            # These texts are ASCII, however many bytes the file gives to a character.
            letters = mat5._element(body)[1].peek(_MOST_BYTES)
            text = letters.replace(b"\0", b"").decode(errors="replace")
    return text


def _of_octave_text(file: IO[bytes], name: str) -> str | None:
    head = rb"# name: %b\s+# type: \w*string\s+# elements: 1\s+# length: \d+\s+(.{0,4096})"
    with mmap(file.fileno(), 0, access=ACCESS_READ) as content:
        texts = set(re.findall(head % re.escape(name.encode()), content))
    # A struct may have a field of this name too, and that does no harm if they agree.
    return texts.pop().decode(errors="replace") if len(texts) == 1 else None
