"""Measuring scored designs with a job's metrics, each of which can fail alone."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np

from hpbench.evaluation.channels import frozen
from hpbench.evaluation.designs import Design, Designer
from hpbench.evaluation.referee import Approved
from hpbench.evaluation.sharing import Scope
from hpbench.evaluation.wiring import End, invalid
from hpbench.interfaces.link import Hardware, Link
from hpbench.scheduling.cells import Cells, NoResult, Outcome
from hpbench.scheduling.jobs import METRIC, Setting
from hpbench.toolbox import Array

_MATRICES = {"channels", "precoder", "combiners", "gains"}


def measure_all(
    designer: Designer, design: Design, setting: Setting, gains: Array, cells: Cells
) -> None:
    calls, scope = designer.calls, Scope.of(setting)
    if not calls.job.metrics:
        return
    link_at = _links(designer, design, scope, gains, cells.values[0]["user_rates"])

    def measure(column: str, places: list[int]) -> None:
        role = METRIC + column
        if lost := calls.job.lost_metrics.get(column):
            raise NoResult(*lost)
        plugin, count = calls.plugin(role), calls.job.system.subcarriers

        def run() -> list[list[Any]]:
            return [_across_band(plugin, partial(link_at, place), count) for place in places]

        values = calls.timed(role, run, scope, designer.members[places]).value
        cells.values[0][column][places] = [_mean(each, calls.title(role)) for each in values]
        cells.mark((0, places), Outcome.DONE, "", column)

    for column in calls.job.metrics:
        waiting = [list(range(len(designer.members)))]
        for places in waiting:
            try:
                measure(column, places)
            except NoResult as failure:
                if len(places) > 1:
                    waiting += [[place] for place in places]
                else:
                    cells.mark((0, places), failure.outcome, failure.message, column)


def _across_band(metric: Any, link_of: Callable[[int | slice], Link], count: int) -> list[Any]:
    if metric.wideband:
        return [metric.measure(link_of(slice(None)))]
    first = link_of(0)
    values = [metric.measure(first)]
    # One that reads no matrix would give the same on every subcarrier.
    if _MATRICES & vars(first).keys():
        values += [metric.measure(link_of(k)) for k in range(1, count)]
    return values


def _mean(values: list[Any], title: str) -> float:
    for value in values:
        array = np.asarray(value if isinstance(value, np.ndarray) or np.isscalar(value) else None)
        if array.ndim or array.dtype.kind not in "biuf" or not np.isfinite(array):
            raise invalid(f"{title}: expected one finite real number, and got {value!r:.80}.")
    return float(np.mean(values))


def _links(
    designer: Designer, design: Design, scope: Scope, gains: Array, user_rates: Array
) -> Callable[[int, int | slice], Link]:
    """Gives the link of the member at a place, on one subcarrier or on all."""
    precoding, combining, user_rates = design.precoding, design.combining, frozen(user_rates)
    matrices: dict[str, Callable[[], Array]] = {
        "channels": lambda: designer.truth.matrices,
        "precoder": cache(lambda: frozen(precoding.matrix * precoding.power_scale())),
        "combiners": cache(lambda: frozen(combining.matrix)),
        "gains": cache(lambda: frozen(gains)),
    }
    facts: dict[str, Any] = {
        "system": replace(designer.job.system, phase_bits=scope.phase_bits),
        "snr": scope.snr,
        "bs_hardware": _hardware(designer.ends["precoder"], precoding),
        "user_hardware": _hardware(designer.ends["combiner"], combining),
    }

    def link_at(place: int, band: int | slice) -> Link:
        parts: dict[str, Any] = {
            name: partial(lambda f: f()[place, band], f) for name, f in matrices.items()
        }
        return Link(user_rates=user_rates[place], **facts | parts)

    return link_at


def _hardware(end: End, design: Approved) -> Hardware:
    antennas = end.hardware.antennas
    return (
        Hardware(antennas=antennas, rf_chains=antennas) if design.analog is None else end.hardware
    )
