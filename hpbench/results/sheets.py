"""The results as rows: summary.csv, differences.csv and problems.csv."""

import csv
import itertools
import math
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from hpbench.results.analysis import Analysis
from hpbench.results.remarks import headline, rows_with_text
from hpbench.results.statistics import is_clear
from hpbench.scenario.values import KEYS
from hpbench.scheduling.cells import Outcome

Row: TypeAlias = dict[str, Any]

_COSTS = ("precoder_iterations", "combiner_iterations", "multiplications", "seconds")


def summary_rows(analysis: Analysis) -> Iterator[Row]:
    rate = analysis.sum_rate
    for s, scheme in enumerate(analysis.manifest.schemes):
        share = analysis.share(s)
        for p, point in enumerate(analysis.points):
            row = {
                "scheme": scheme.label,
                "precoder": scheme.precoder,
                "combiner": scheme.combiner or None,
                **{key: point[key] for key in KEYS},
                "realizations": rate.realizations[s, p],
                "failed": analysis.failed[s, p],
                "sum_rate": rate.mean[s, p],
                "sum_rate_ci95": rate.ci95[s, p],
                **{name: analysis.means[name][s, p] for name in _COSTS},
                "declined": analysis.counts[s, p, Outcome.DECLINED],
                "kind": analysis.kinds[s] or None,
                "share": share and share.mean[p],
                "share_ci95": share and share.ci95[p],
                "interference_loss": analysis.means["interference_loss"][s, p],
                "user_rate_p5": analysis.low_user_rate[s, p],
                "bs_array": point["bs_array"],
                "user_array": point["user_array"],
                "channel": analysis.manifest.channel,
            }
            yield {key: plain(value) for key, value in row.items()}


def summary_row_number(analysis: Analysis, scheme: int, point: int) -> int:
    """Counted from 1, below the header."""
    return scheme * len(analysis.points) + point + 1


def difference_rows(analysis: Analysis) -> Iterator[Row]:
    for first, second in itertools.combinations(range(len(analysis.labels)), 2):
        difference = analysis.difference(first, second)
        clear = is_clear(difference)
        for p, point in enumerate(analysis.points):
            verdict = "no clear difference" if difference.realizations[p] else "not compared"
            if clear[p]:
                verdict = "ahead" if difference.mean[p] > 0 else "behind"
            yield {
                "scheme": analysis.labels[first],
                "versus": analysis.labels[second],
                **point,
                "realizations": difference.realizations[p],
                "difference": difference.mean[p],
                "difference_ci95": difference.ci95[p],
                "verdict": verdict,
            }


def problem_rows(analysis: Analysis) -> Iterator[Row]:
    for scheme, point, outcomes, numbers in rows_with_text(analysis.stored, "message"):
        for index in np.flatnonzero(numbers).tolist():
            yield {
                "scheme": analysis.labels[scheme],
                **analysis.points[point],
                "row": summary_row_number(analysis, scheme, point),
                "realization": index,
                "outcome": Outcome(outcomes[index]).word,
                "message": headline(analysis.stored.texts[numbers[index]]),
            }


def plain(value: Any) -> Any:
    """A Python value, and None for what is unknown."""
    value = value.item() if isinstance(value, np.generic) else value
    return None if isinstance(value, float) and math.isnan(value) else value


def write_csv(path: Path, rows: Iterable[Row]) -> None:
    """No rows make no file."""
    rows = iter(rows)
    if (first := next(rows, None)) is None:
        return
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(first)
        writer.writerows(map(_cell, row.values()) for row in itertools.chain([first], rows))


def _cell(value: Any) -> Any:
    # A spreadsheet would run such text as a formula.
    runs = isinstance(value, str) and value.startswith(("=", "+", "-", "@", "\t", "\r"))
    return f"'{value}" if runs else plain(value)
