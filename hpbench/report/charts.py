"""Choosing the figures of a run, and what goes in each panel."""

from typing import Any

import numpy as np

from hpbench.errors import counted
from hpbench.report.chart import Chart, Curve, Panel
from hpbench.report.styles import styles_of
from hpbench.report.view import View
from hpbench.report.words import point_text, value_text
from hpbench.results.analysis import BOUND, quantiles
from hpbench.scenario.keys import key_named
from hpbench.toolbox import Array

_MAIN_PANELS, _OTHER_PANELS = 12, 6
_RATE = "Sum-rate (bit/s/Hz)"


def charts_of(view: View) -> list[Chart]:
    # The longest sweep leads; of equals, the SNR.
    keys = sorted(view.swept, key=lambda key: (-len(view.values(key)), key != "snr_db"))
    charts: list[Chart] = []
    for key in [view.x] if view.x else keys:
        if chart := _sweep(view, key, _OTHER_PANELS if charts else _MAIN_PANELS):
            charts.append(chart)
    charts = [*(charts or [_bars(view)]), _rate_against_time(view), _user_rates(view)]
    return [chart for chart in charts if any(panel.curves for panel in chart.panels)]


def _sweep(view: View, key: str, most_panels: int) -> Chart | None:
    points = view.points
    # Keys that the x-axis decides, as a [[case]] makes them, ride along with it.
    riders = [k for k in view.swept if k != key and _decides(points, key, k)]
    others = [k for k in view.swept if k != key and k not in riders]
    groups: dict[tuple[Any, ...], list[int]] = {}
    for place, point in enumerate(points):
        groups.setdefault(tuple(point[k] for k in others), []).append(place)
    groups = {values: places for values, places in groups.items() if len(places) > 1}
    if not groups:
        return None
    shown = _thinned(list(groups), [points[view.featured][k] for k in others], most_panels)
    positions, log_x = _positions(key, view.values(key))
    panels = []
    for values in shown:
        places = sorted(groups[values], key=lambda place: positions[points[place][key]])
        x_values = [points[place][key] for place in places]
        x = np.array([positions[value] for value in x_values])
        curves = _rate_curves(view, places, dict.fromkeys(view.schemes, x))
        point = dict(zip(others, values, strict=True))
        panels.append(Panel(point_text(point, others), curves, point, x_values))
    fixed = [k for k in view.keys if k not in view.swept]
    caption = f"Sum-rate against {_lower(key_named(key).axis)}"
    caption += f", with {point_text(points[0], fixed)}. " if fixed else ". "
    for rider in riders:
        along = {positions[point[key]]: value_text(point[rider]) for point in points}
        caption += f"{key_named(rider).axis}: {', '.join(along[x] for x in sorted(along))}. "
    caption += _basis(view)
    if len(shown) < len(groups):
        caption += f" These are {len(shown)} of {len(groups)} panels; the tables hold every point."
    last = len({values[-1] for values in shown}) if others else 1
    sparse = key != "snr_db" and len(positions) <= 12
    return Chart(
        name=f"sum-rate-vs-{key.removesuffix('_db').replace('_', '-')}",
        caption=caption,
        form="sweep",
        x_key=key,
        x_label=key_named(key).axis,
        y_label=_RATE,
        panels=panels,
        columns=last if 1 < last <= 4 else 2 if len(shown) == 4 else min(3, len(shown)),
        log_x=log_x,
        ticks={x: value_text(value) for value, x in positions.items()} if sparse else {},
    )


def _decides(points: list[dict[str, Any]], key: str, other: str) -> bool:
    return len({(p[key], p[other]) for p in points}) == len({p[key] for p in points})


def _thinned(
    panels: list[tuple[Any, ...]], featured: list[Any], most: int
) -> list[tuple[Any, ...]]:
    """Cut the longest key down to its ends and its featured value, and then further."""
    while len(panels) > most:
        axes = [list(dict.fromkeys(values)) for values in zip(*panels, strict=True)]
        axis = max(range(len(axes)), key=lambda n: len(axes[n]))
        values = axes[axis]
        anchor = values.index(featured[axis]) if featured[axis] in values else 0
        kept = {anchor, 0, len(values) - 1}
        if len(kept) == len(values):
            kept.remove(max(kept - {anchor}, key=lambda n: -abs(n - anchor)))
        panels = [panel for panel in panels if values.index(panel[axis]) in kept]
    return panels


def _positions(key: str, values: list[Any]) -> tuple[dict[Any, float], bool]:
    """Where each value lies on the x-axis, and whether that is logarithmic."""
    numbers = sorted(value for value in values if not isinstance(value, str))
    words = [value for value in values if isinstance(value, str)]
    positions = {value: float(value) for value in numbers}
    positions |= {word: max(numbers, default=0) + 1.0 + n for n, word in enumerate(words)}
    doubling = key_named(key).may_be_log and len(numbers) > 2
    return positions, doubling and min(np.divide(numbers[1:], numbers[:-1])) >= 2


def _rate_curves(view: View, places: list[int], x: dict[int, Array]) -> list[Curve]:
    analysis, styles = view.analysis, styles_of(view.analysis.kinds)
    rate = analysis.sum_rate
    return [
        Curve(
            view.labels[s],
            styles[s],
            x[s],
            rate.mean[s, places],
            rate.ci95[s, places],
            analysis.incomplete[s, places],
        )
        for group in view.ranking(view.featured)
        for s in group
        if s in x and rate.realizations[s, places].any()
    ]


def _bars(view: View) -> Chart:
    point = view.featured
    curves = _rate_curves(view, [point], dict.fromkeys(view.schemes, np.zeros(1)))
    return Chart(
        name="sum-rate",
        caption=f"Sum-rate with {point_text(view.points[point], view.keys)}. {_basis(view)}",
        form="bars",
        x_key="",
        x_label=_RATE,
        y_label="",
        panels=[Panel("", curves)],
    )


def _rate_against_time(view: View) -> Chart:
    point, analysis = view.featured, view.analysis
    times = {
        s: 1000 * analysis.means["seconds"][s, [point]]
        for s in view.schemes
        if analysis.kinds[s] != BOUND
    }
    return Chart(
        name="sum-rate-vs-time",
        caption=f"Sum-rate against measured design time at {view.describe(point)}: up and to the "
        f"left is better. {_basis(view)}",
        form="scatter",
        x_key="milliseconds",
        x_label="Design time per realisation (ms)",
        y_label=_RATE,
        panels=[Panel("", _rate_curves(view, [point], times))],
        log_x=True,
    )


def _user_rates(view: View) -> Chart:
    point, analysis = view.featured, view.analysis
    levels, styles, curves = np.linspace(0, 1, 201), styles_of(analysis.kinds), []
    for s in (s for group in view.ranking(point) for s in group):
        rates = quantiles(analysis.stored.arrays["user_rates"][s, point], levels)
        if not np.isnan(rates).any():
            marks = analysis.incomplete[s, [point]]
            curves.append(Curve(view.labels[s], styles[s], rates, levels, levels * np.nan, marks))
    return Chart(
        name="user-rates",
        caption=f"Distribution of single users' rates at {view.describe(point)}, over all users "
        "and realisations.",
        form="distribution",
        x_key="probability",
        x_label="Rate of one user (bit/s/Hz)",
        y_label="Fraction of users below",
        panels=[Panel("", curves)],
    )


def _basis(view: View) -> str:
    realizations = counted(view.analysis.manifest.realizations, "realisation")
    return f"Means over {realizations}; bars are 95% intervals."


def _lower(axis: str) -> str:
    name = axis.partition(" (")[0]
    return name if name[1].isupper() else name[0].lower() + name[1:]
