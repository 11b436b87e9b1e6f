"""Telling a file's kind from its bytes, whatever its name says."""

import gzip
import os
from dataclasses import dataclass, replace
from pathlib import Path

import h5py

from hpbench import hdf5
from hpbench.channels.export import export_notes
from hpbench.channels.importing.hdf5_files import Hdf5Reader, saved_by_octave
from hpbench.channels.importing.mat5 import read_mat5
from hpbench.channels.importing.nodes import Box, Node, Numbers, Struct, constants
from hpbench.channels.importing.numpy_files import read_npy, read_npz
from hpbench.channels.importing.octave import read_octave
from hpbench.channels.importing.raw import WINDOW_BYTES, Cursor, Scratch
from hpbench.channels.store import ChannelSet
from hpbench.errors import InputError
from hpbench.toolbox import Array

_GZIP = b"\x1f\x8b"
_HDF5 = b"\x89HDF\r\n\x1a\n"
_KINDS = "hpbench reads .mat (v5 to v7.3), Octave's binary saves, .npy, .npz and HDF5."


@dataclass(frozen=True)
class Source:
    path: Path
    root: Struct
    matlab: bool = False
    """Whether trailing axes of length 1 come and go."""
    stored: ChannelSet | None = None


def open_source(path: Path, scratch: Scratch) -> Source:
    """The file's variables, which can be read until `scratch` closes."""
    file = scratch.enter_context(path.open("rb"))
    data = Cursor(file, 0, file.seek(0, os.SEEK_END))
    packed = data.peek(2) == _GZIP
    if packed:
        file.seek(0)
        with gzip.open(file) as stream:
            data = scratch.store(iter(lambda: stream.read(WINDOW_BYTES), b""), scratch.new_file())
    head = data.peek(128)
    if head.startswith(b"\x93NUMPY"):
        return Source(path, constants({"array": read_npy(data)}))
    if head.startswith(b"PK"):
        root = read_npz(data.file, scratch)
        if not root.fields:
            raise InputError(
                f"{path} is a zip archive with no NumPy arrays in it. Unpack it or, if PyTorch "
                f"saved it, save `tensor.numpy()` with `np.save`. {_KINDS}"
            )
        return Source(path, root)
    if head.startswith(b"Octave-1-"):
        return Source(path, read_octave(data), matlab=True)
    if head[124:] in (b"\x00\x01IM", b"\x01\x00MI"):
        return Source(path, read_mat5(data, scratch), matlab=True)
    # HDF5's signature follows a user block, whose size is a power of two.
    starts = (start for start in (0, *(2**n for n in range(9, 40))) if start < data.end)
    if not any(replace(data, at=start).peek(8) == _HDF5 for start in starts):
        raise _unknown(path, head)
    tree = scratch.enter_context(h5py.File(data.file) if packed else hdf5.open_readonly(path))
    if head.startswith(b"MATLAB"):
        return Source(path, Hdf5Reader(path, "matlab", scratch).group(tree), matlab=True)
    if saved_by_octave(tree):
        return Source(path, Hdf5Reader(path, "octave", scratch).group(tree), matlab=True)
    if str(tree.attrs.get("format")) == "hpbench-channels":
        if packed:
            raise InputError(f"{path} is a gzipped channel set. Unpack it with `gunzip`.")
        return _stored(ChannelSet(path))
    return Source(path, Hdf5Reader(path, "plain", scratch).group(tree))


def _stored(stored: ChannelSet) -> Source:
    """A channel set, seen as its export would be."""

    def read(box: Box) -> Array:
        block = stored.read(box[0].start, box[0].stop)
        return block.of_users(box[1]).matrices()[:, :, box[2], box[3]]

    fields: dict[str, Node] = {
        name: Numbers(value.shape, value.dtype, value.__getitem__)
        for name, value in export_notes(stored.header).items()
    }
    fields["H"] = Numbers(stored.header.shape, stored.matrix_type, read)
    return Source(stored.path, constants(fields), stored=stored)


def _unknown(path: Path, head: bytes) -> InputError:
    if not head:
        return InputError(f"{path} is empty. Copy it or make it again.")
    if head.startswith((b"MATLAB", b"\x93NUM", b"\x89HD", b"Octave")):
        return hdf5.damaged(path, "its header is incomplete")
    if head.startswith((b"# Created by Octave", b"# name:")):
        return InputError(
            f"{path} is in Octave's text format, which hpbench does not read. In Octave, load it "
            "and save it again with `save -v7 channels.mat`."
        )
    if head.startswith(b"version https://git-lfs"):
        return InputError(f"{path} is a Git LFS pointer. Fetch the data with `git lfs pull`.")
    if head[:2] in (b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05"):
        return InputError(
            f"{path} is a Python pickle, which hpbench never opens because it can run code. If "
            "you trust it, load it yourself and save the array with `np.save`."
        )
    return InputError(
        f"{path} is another kind of file: it starts with {head[:16]!r}. {_KINDS} "
        "Save the channels as one of those."
    )
