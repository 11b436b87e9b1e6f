"""What a reader asked to see of a run, and who leads in it."""

from collections import Counter
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from hpbench.errors import InputError, canonical, suggest
from hpbench.report.words import DAGGER, point_text
from hpbench.results.analysis import BOUND, DIGITAL, HYBRID, MIXED, Analysis
from hpbench.results.statistics import is_clear
from hpbench.scenario.keys import SHAPE_KEYS, key_named, keys_in_use


class View:
    def __init__(
        self,
        analysis: Analysis,
        schemes: Sequence[str] = (),
        baseline: str | None = None,
        x: str | None = None,
    ) -> None:
        self.analysis, self.labels = analysis, analysis.labels
        self._baseline = None if baseline is None else analysis.scheme(baseline)
        chosen = [*map(analysis.scheme, schemes)] or range(len(self.labels))
        also = [] if self._baseline is None else [self._baseline]
        self.schemes = list(dict.fromkeys([*chosen, *also]))
        self.points = _with_shapes_where_needed(analysis.points)
        self.keys = keys_in_use(self.points)
        self.swept = [key for key in self.keys if len(self.values(key)) > 1]
        self.x = None if x is None else self._swept_key(x)

    def values(self, key: str) -> list[Any]:
        return list(dict.fromkeys(point[key] for point in self.points))

    def describe(self, point: int) -> str:
        """What tells it from the other points."""
        return point_text(self.points[point], self.swept or ["snr_db"])

    def mark(self, scheme: int, point: int) -> str:
        return DAGGER if self.analysis.incomplete[scheme, point] else ""

    @cached_property
    def featured(self) -> int:
        """The point that the answer quotes: nearest 10 dB, the finest real phase shifters, and
        the middle of any longer sweep. The rule does not look at the rates."""

        def distance(place: int) -> list[float]:
            return [distances[key][self.points[place][key]] for key in distances]

        distances = {}
        # The sizes count first, and the phase resolution last.
        for key in sorted(self.swept, key=lambda key: (key == "phase_bits", key == "snr_db")):
            values, rule = self.values(key), key_named(key).featured
            middle = (len(values) - 1) // 2
            distances[key] = {v: rule(v) if rule else abs(n - middle) for n, v in enumerate(values)}
        return min(range(len(self.points)), key=distance)

    @cached_property
    def contenders(self) -> list[int]:
        """The hybrid schemes or, if fewer than two of them ran, every scheme that is no bound."""
        kinds = self.analysis.kinds
        hybrid = [s for s in self.schemes if kinds[s] == HYBRID]
        return (
            hybrid if len(hybrid) > 1 else [s for s in self.schemes if kinds[s] not in (BOUND, "")]
        )

    @property
    def contender_noun(self) -> str:
        hybrid = all(self.analysis.kinds[s] == HYBRID for s in self.contenders)
        return "hybrid scheme" if hybrid else "scheme"

    @cached_property
    def podiums(self) -> list[list[int]]:
        """The contenders with a result at each point, best first."""
        return [self._ranked(self.contenders, point) for point in range(len(self.points))]

    @cached_property
    def clear_leaders(self) -> list[int | None]:
        """At each point, the contender that is clearly ahead of every other, if there is one."""

        def leads(point: int, first: int, other: int) -> bool:
            difference = self.analysis.difference(first, other)
            return bool(is_clear(difference)[point] and difference.mean[point] > 0)

        return [
            podium[0] if podium[1:] and all(leads(p, podium[0], o) for o in podium[1:]) else None
            for p, podium in enumerate(self.podiums)
        ]

    @cached_property
    def wins(self) -> Counter[int]:
        return Counter(leader for leader in self.clear_leaders if leader is not None)

    @cached_property
    def baseline(self) -> int:
        if self._baseline is not None:
            return self._baseline
        return (self.podiums[self.featured] or self.schemes)[0]

    def ranking(self, point: int) -> list[list[int]]:
        """Every scheme, best first, with each kind set apart."""
        groups = []
        for kind in (HYBRID, MIXED, DIGITAL, BOUND, ""):
            group = [s for s in self.schemes if self.analysis.kinds[s] == kind]
            ranked = self._ranked(group, point)
            groups.append(ranked + [s for s in group if s not in ranked])
        return [group for group in groups if group]

    def _ranked(self, schemes: list[int], point: int) -> list[int]:
        means = self.analysis.sum_rate.mean[:, point]
        ranked = sorted((s for s in schemes if not np.isnan(means[s])), key=lambda s: -means[s])
        if not self.analysis.incomplete[ranked, point].any():
            return ranked

        # Declining the hard channels raises a mean, so order by the realisations that are shared.
        def defeats(scheme: int) -> int:
            return sum(self.analysis.difference(scheme, o).mean[point] < 0 for o in ranked)

        return sorted(ranked, key=defeats)

    def _swept_key(self, name: str) -> str:
        for key in self.swept:
            if canonical(key) == canonical(name):
                return key
        raise InputError(f"The run does not sweep '{name}'. {suggest(name, self.swept)}")


def _with_shapes_where_needed(points: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """Where one antenna count comes in several shapes, the shape stands in for the count."""
    points = [dict(point) for point in points]
    for count, shape in SHAPE_KEYS.items():
        if len({p[shape] for p in points}) > len({p[count] for p in points}):
            for point in points:
                point[count] = point[shape]
    return points
