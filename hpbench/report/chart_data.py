"""A figure's numbers as CSV rows, for pgfplots."""

import itertools
import re
from collections.abc import Iterator

from hpbench.report.chart import Chart
from hpbench.results.sheets import Row
from hpbench.scenario.keys import KEYS


def data_rows(chart: Chart) -> Iterator[Row]:
    """A row to each x and a column to each scheme; where each has one point, a row to each."""
    if chart.form in ("bars", "scatter"):
        for dot in chart.panels[0].curves:
            yield {
                "scheme": dot.label,
                **({chart.x_key: dot.x[0]} if chart.x_key else {}),
                "sum_rate": dot.y[0],
                "ci95": dot.ci95[0],
                "incomplete": int(dot.incomplete[0]),
            }
        return
    names = _column_names([curve.label for panel in chart.panels for curve in panel.curves])
    partial = {c.label for panel in chart.panels for c in panel.curves if c.incomplete.any()}
    sweep = chart.form == "sweep"
    for number, panel in enumerate(chart.panels, 1):
        curves = {curve.label: curve for curve in panel.curves}
        for n, x in enumerate(panel.x_values if sweep else panel.curves[0].y.round(6)):
            row: Row = {"panel": number, **panel.point, chart.x_key: x}
            for label, name in names.items():
                curve = curves.get(label)
                row[name] = curve and (curve.y if sweep else curve.x)[n]
                if sweep:
                    row[f"{name}_ci95"] = curve and curve.ci95[n]
                if label in partial:
                    row[f"{name}_incomplete"] = curve and int(curve.incomplete[n if sweep else 0])
            yield row


def _column_names(labels: list[str]) -> dict[str, str]:
    """TeX reads a header as code, so it keeps only the words of a label."""
    names: dict[str, str] = {}
    taken = {"panel", "probability", *KEYS}
    for label in dict.fromkeys(labels):
        name = stem = "-".join(re.findall(r"[^\W_]+", label)) or "scheme"
        copies = itertools.count(2)
        while name in taken:
            name = f"{stem}-{next(copies)}"
        taken.add(names.setdefault(label, name))
    return names
