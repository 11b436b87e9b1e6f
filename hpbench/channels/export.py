"""`hpbench channels export`: a set as plain matrices, for other programs."""

import math
import zipfile
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib import format as npy

from hpbench import hdf5, limits
from hpbench.channels.store import BAND_KEYS, ChannelSet, Header, require_band
from hpbench.errors import InputError
from hpbench.files import atomic, require_disk, require_new
from hpbench.toolbox import Array

SHAPE, PRECISION = "hpbench_shape", "hpbench_precision"
# The notes that are numbers.
NOTES = (SHAPE, PRECISION, "bs_array", "user_array", *BAND_KEYS)
# MATLAB's own limit for a variable in a version 5 file, less room for its header.
MAT_BYTES = 2**31 - 1024


@dataclass(frozen=True)
class _Export:
    stored: ChannelSet
    header: Header
    """With the band that is asked for."""

    @property
    def shape(self) -> tuple[int, ...]:
        return export_shape(self.header)

    @property
    def names(self) -> list[str]:
        return ["H", *["estimate"] * self.header.has_estimate]

    def matrices(self, name: str) -> Iterator[tuple[slice, Array]]:
        start, system = 0, self.header.system()
        for block in self.stored.blocks(subcarriers=system.subcarriers):
            if name == "estimate" and block.estimate is not None:
                block = replace(block, data=block.estimate)
            matrices = np.asarray(block.band(system), self.stored.matrix_type)
            yield slice(start, start + len(block)), matrices.reshape(-1, *self.shape[1:])
            start += len(block)

    def texts(self) -> dict[str, str]:
        return {"fingerprint": self.stored.fingerprint, "antenna_order": antenna_order(self.header)}


def export_set(
    path: Path, out: Path, overwrite: bool = False, band: Mapping[str, Any] | None = None
) -> Header:
    """Returns what was written. `band` has values of `BAND_KEYS`, in place of the set's own."""
    writers = {".npz": _write_npz, ".mat": _write_mat, ".h5": _write_hdf5, ".hdf5": _write_hdf5}
    write = writers.get(out.suffix.lower())
    if write is None:
        raise InputError(f"{out} names no format. End it with {', '.join(writers)}.")
    stored = ChannelSet(path)
    export = _Export(stored, replace(stored.header, **band or {}))
    require_band(stored.header, export.header.system(), str(path))
    require_target(path, out, overwrite)
    size = math.prod(export.shape) * stored.matrix_type.itemsize
    if write is _write_mat and size > MAT_BYTES:
        raise InputError(
            f"The matrices take {limits.size_text(size)}, and a .mat variable holds "
            f"{limits.size_text(MAT_BYTES)}. Export to .h5, which MATLAB reads with h5read."
        )
    limits.require_at_most("The export's size in bytes", size, limits.SET_BYTES, "Store fewer.")
    require_disk(out, size * len(export.names))
    stored.survey()
    with atomic(out) as scratch:
        write(scratch, export)
    return export.header


def require_target(source: Path, out: Path, overwrite: bool) -> None:
    if out.exists() and out.samefile(source):
        raise InputError(f"{out} is both the input and the output. Choose another name for -o.")
    require_new(out, overwrite)


def export_shape(header: Header) -> tuple[int, ...]:
    """(realization, user, rx, tx), with the subcarriers second where there are several."""
    count = header.subcarriers
    return header.realizations, *[count] * (count > 1), *header.shape[1:]


def antenna_order(header: Header) -> str:
    """Slowest first."""
    dual = any(len(shape or ()) > 2 for shape in (header.bs_array, header.user_array))
    return "pol,y,z" if dual else "y,z"


def export_notes(header: Header) -> dict[str, Array]:
    """The small arrays beside H, from which an import restores the set."""
    bits = 32 if header.single_precision else 64
    values: list[Any] = [export_shape(header), bits, header.bs_array, header.user_array]
    values += [getattr(header, key) if header.subcarriers > 1 else None for key in BAND_KEYS]
    pairs = zip(NOTES, values, strict=True)
    return {name: np.atleast_1d(value) * 1 for name, value in pairs if value is not None}


def _write_npz(path: Path, export: _Export) -> None:
    facts = {"descr": export.stored.matrix_type.str, "fortran_order": False, "shape": export.shape}
    with zipfile.ZipFile(path, "w") as archive:
        for name in export.names:
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                npy.write_array_header_1_0(member, facts)
                for _, matrices in export.matrices(name):
                    member.write(matrices.tobytes())
        for name, value in {**export_notes(export.header), **export.texts()}.items():
            with archive.open(f"{name}.npy", "w") as member:
                npy.write_array(member, np.asarray(value))


def _write_mat(path: Path, export: _Export) -> None:
    # Imported here because it is slow to load, and only this format needs it.
    from scipy.io import savemat

    arrays = {name: value.astype(float) for name, value in export_notes(export.header).items()}
    for name in export.names:
        arrays[name] = np.empty(export.shape, export.stored.matrix_type, order="F")
        for rows, matrices in export.matrices(name):
            arrays[name][rows] = matrices
    savemat(str(path), {**arrays, **export.texts()}, appendmat=False)


def _write_hdf5(path: Path, export: _Export) -> None:
    band = "subcarrier," * (export.header.subcarriers > 1)
    with hdf5.create(path) as file:
        for name in export.names:
            whole = file.create_dataset(name, export.shape, export.stored.matrix_type)
            whole.attrs["axes"] = np.bytes_(f"realization,{band}user,rx,tx")
            for rows, matrices in export.matrices(name):
                whole[rows] = matrices
        file.update(export_notes(export.header))
        file.update({name: np.bytes_(text) for name, text in export.texts().items()})
