"""Results in Python."""

import os
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from hpbench import hdf5
from hpbench.errors import InputError, counted, suggest
from hpbench.results.analysis import Analysis
from hpbench.results.sheets import problem_rows, summary_rows
from hpbench.results.statistics import is_clear
from hpbench.results.store import open_results
from hpbench.scheduling.cells import MEASURES
from hpbench.toolbox import Array


@dataclass(frozen=True, kw_only=True)
class Difference:
    """One scheme's sum-rate less another's, in bit/s/Hz, on the realisations both completed."""

    mean: float
    ci95: float
    realizations: int
    clear: bool
    """Whether the interval leaves out zero."""


class Results:
    """A finished run, in memory. `compare` and `load_results` return one.

    A point is named by keywords, as in `snr_db=10, phase_bits=3`: enough to single it out.
    """

    def __init__(self, folder: Path, analysis: Analysis) -> None:
        self.folder = folder
        self._analysis = analysis

    @property
    def schemes(self) -> list[str]:
        """Their labels."""
        return list(self._analysis.labels)

    @property
    def points(self) -> list[dict[str, Any]]:
        return [dict(point) for point in self._analysis.points]

    @cached_property
    def summary(self) -> list[dict[str, Any]]:
        """The rows of summary.csv, with None for what is unknown. `pandas.DataFrame` takes them."""
        return list(summary_rows(self._analysis))

    @cached_property
    def problems(self) -> list[dict[str, Any]]:
        """The rows of problems.csv: every realisation that was declined or went wrong."""
        return list(problem_rows(self._analysis))

    @property
    def failed(self) -> int:
        """How many designs were invalid, raised or timed out."""
        return int(self._analysis.failed.sum())

    def values(self, scheme: str, measure: str = "sum_rate", **point: Any) -> Array:
        """A measure for each realisation, NaN where there is none. "user_rates" adds an axis."""
        if measure not in (choices := (*MEASURES, "user_rates")):
            mend = f"{suggest(str(measure), choices)} Name a point by keywords, as in snr_db=10."
            raise InputError(f"There is no measure '{measure}'. {mend}")
        analysis, place = self._analysis, self._point(point)
        values = np.array(analysis.stored.arrays[measure][analysis.scheme(scheme), place])
        return values[:, : int(analysis.points[place]["users"])] if values.ndim == 2 else values

    def difference(self, scheme: str, versus: str, **point: Any) -> Difference:
        analysis, place = self._analysis, self._point(point)
        paired = analysis.difference(analysis.scheme(scheme), analysis.scheme(versus))
        return Difference(
            mean=float(paired.mean[place]),
            ci95=float(paired.ci95[place]),
            realizations=int(paired.realizations[place]),
            clear=bool(is_clear(paired)[place]),
        )

    def __repr__(self) -> str:
        sizes = f"{counted(len(self.schemes), 'scheme')} at {counted(len(self.points), 'point')}"
        return f"<Results of {sizes}, {self.failed:,} failed, in {self.folder}>"

    def _point(self, wanted: dict[str, Any]) -> int:
        points = self._analysis.points
        for key, value in wanted.items():
            if key not in points[0]:
                raise InputError(f"A point has no '{key}'. {suggest(key, points[0])}")
            if value not in (held := list(dict.fromkeys(point[key] for point in points))):
                raise InputError(f"No point has {key} = {value!r}. The run has {held}.")
        places = [n for n, p in enumerate(points) if all(p[k] == v for k, v in wanted.items())]
        if not places:
            raise InputError(f"No point has all of {wanted}. `points` lists those of the run.")
        if open_keys := [key for key in points[0] if len({points[n][key] for n in places}) > 1]:
            raise InputError(f"{len(places)} points match. Give also: {', '.join(open_keys)}.")
        return places[0]


def load_results(folder: str | os.PathLike[str]) -> Results:
    """Read the results that `compare` stored in `folder`."""
    folder = Path(folder)
    with open_results(folder) as stored, hdf5.reading(folder):
        arrays = {name: dataset[()] for name, dataset in stored.arrays.items()}
        return Results(folder, Analysis(replace(stored, arrays=arrays)))
