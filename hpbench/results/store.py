"""results.h5. docs/results.md describes it."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from hpbench import hdf5
from hpbench.errors import InputError
from hpbench.results.manifest import Manifest
from hpbench.scheduling.cells import MEASURES, TEXTS, Outcome, cell_type
from hpbench.scheduling.schedule import Series

FORMAT_VERSION = 1
FILE_NAME = "results.h5"
# How many cells are in memory at once, however long the run.
SLAB_CELLS = 30_000

_TYPES = {
    "outcome": "u1",
    "digital_ends": "u1",
    **dict.fromkeys((*MEASURES, "user_rates"), "<f8"),
    **dict.fromkeys(TEXTS, "<u4"),
}


@dataclass(frozen=True)
class Stored:
    manifest: Manifest
    arrays: Mapping[str, Any]
    """(schemes, points, realisations), in memory or still in the file."""
    texts: list[str]

    def slabs(self) -> Iterator[slice]:
        """The points, a few at a time."""
        step = max(1, SLAB_CELLS // self.manifest.realizations)
        return (slice(start, start + step) for start in range(0, len(self.manifest.points), step))


def bytes_per_cell(users: int) -> int:
    """In the results file and the cache together."""
    return 2 * cell_type(users).itemsize


def write_results(path: Path, manifest: Manifest, all_series: list[Series]) -> None:
    total = manifest.realizations
    shape = (len(manifest.schemes), len(manifest.points), total)
    users = max(series.system.users for series in all_series)
    places = {"": 0}
    with hdf5.create(path, "results", FORMAT_VERSION) as file:
        datasets = {
            name: file.create_dataset(
                name, (*shape, users) if name == "user_rates" else shape, kind
            )
            for name, kind in _TYPES.items()
        }
        for series in all_series:
            step = max(1, SLAB_CELLS // len(series.points))
            for start in range(0, total, step):
                stop = min(start + step, total)
                cells = series.stored(start, stop)
                lost = cells.values["outcome"] == Outcome.PENDING
                if lost.any():
                    cells.mark(lost, Outcome.FAILED, "its batch vanished from the cache.")
                for name, dataset in datasets.items():
                    values = cells.values[name]
                    if name in TEXTS:
                        numbers, inverse = np.unique(values, return_inverse=True)
                        texts = [cells.texts.get(number, "") for number in numbers.tolist()]
                        values = np.array([places.setdefault(t, len(places)) for t in texts])[
                            inverse
                        ]
                    elif name == "user_rates":
                        absent = [(0, 0), (0, 0), (0, users - series.system.users)]
                        values = np.pad(values, absent, constant_values=np.nan)
                    for row in series.rows:
                        dataset[row, series.points, start:stop] = values
        file.create_dataset("texts", data=list(places), dtype=h5py.string_dtype())
        file["manifest"] = manifest.model_dump_json()


@contextmanager
def open_results(folder: Path) -> Iterator[Stored]:
    path = folder if folder.is_file() else folder / FILE_NAME
    if not path.is_file():
        raise InputError(
            f"{folder} holds no {FILE_NAME}. Give the folder that `hpbench compare` wrote; if that "
            "run was interrupted, run it again to finish it."
        )
    with hdf5.open_readonly(path) as file:
        with hdf5.reading(path):
            hdf5.require_format(file, "results", FORMAT_VERSION, "Give a folder of results.")
            manifest = Manifest.model_validate_json(hdf5.local_member(file, "manifest")[()])
            texts = list(hdf5.local_member(file, "texts").asstr()[()])
            arrays = {name: hdf5.local_member(file, name) for name in _TYPES}
            shape = (len(manifest.schemes), len(manifest.points), manifest.realizations)
            for dataset in arrays.values():
                hdf5.require_stored(dataset)
                if dataset.shape[:3] != shape:
                    raise ValueError("its arrays' shapes disagree")
        yield Stored(manifest, arrays, texts)
