"""Every statistic of a run, for each scheme at each point."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from hpbench.errors import InputError, suggest
from hpbench.results.statistics import Estimate, estimate, mean_of, paired_difference, paired_ratio
from hpbench.results.store import Stored
from hpbench.scheduling.cells import MEASURES, Outcome
from hpbench.toolbox import Array

HYBRID, MIXED, DIGITAL, BOUND = "hybrid", "partly digital", "fully digital", "bound"
FAULTS = [Outcome.INVALID, Outcome.FAILED, Outcome.TIMED_OUT]


class Analysis:
    """Its arrays are (schemes, points)."""

    def __init__(self, stored: Stored) -> None:
        self.stored, self.manifest = stored, stored.manifest
        self.labels = [scheme.label for scheme in self.manifest.schemes]
        self.points = self.manifest.points
        self._pairs: dict[tuple[object, int, int], Estimate] = {}

    def scheme(self, label: str) -> int:
        """By its label or, where that is unambiguous, its precoder's name."""
        if label in self.labels:
            return self.labels.index(label)
        named = [n for n, s in enumerate(self.manifest.schemes) if s.precoder == label]
        if len(named) != 1:
            raise InputError(f"No one scheme is called '{label}'. {suggest(label, self.labels)}")
        return named[0]

    @cached_property
    def sum_rate(self) -> Estimate:
        stacked = self._reduce("sum_rate", lambda values: np.stack(estimate(values), -1))
        return Estimate(stacked[..., 0], stacked[..., 1], stacked[..., 2].astype(int))

    @cached_property
    def means(self) -> dict[str, Array]:
        return {name: self._reduce(name, mean_of) for name in MEASURES}

    @cached_property
    def counts(self) -> Array:
        """(schemes, points, outcomes)."""
        return self._reduce("outcome", lambda v: np.stack([(v == o).sum(-1) for o in Outcome], -1))

    @cached_property
    def failed(self) -> Array:
        return np.asarray(self.counts[..., FAULTS].sum(-1))

    @cached_property
    def incomplete(self) -> Array:
        """Where a mean leaves out some realisations."""
        return np.asarray(self.sum_rate.realizations < self.manifest.realizations)

    @cached_property
    def kinds(self) -> list[str]:
        """A scheme that is fully digital anywhere is set apart everywhere."""
        ends = self._reduce("digital_ends", lambda values: values.max(-1)).max(-1)
        kinds = []
        for place, scheme in enumerate(self.manifest.schemes):
            kind = BOUND if scheme.is_bound else (HYBRID, MIXED, DIGITAL)[ends[place]]
            known = scheme.is_bound or self.sum_rate.realizations[place].any()
            kinds.append(kind if known else "")
        return kinds

    @cached_property
    def low_user_rate(self) -> Array:
        """The rate that 5% of users fall below."""
        return self._reduce("user_rates", lambda v: np.array([quantiles(p, [0.05])[0] for p in v]))

    @cached_property
    def broken_bounds(self) -> list[str]:
        """A warning for each bound that a scheme exceeds on some realisation."""
        rates, warnings = self.stored.arrays["sum_rate"], []
        designs = [s for s, kind in enumerate(self.kinds) if kind != BOUND]
        for bound in (s for s, kind in enumerate(self.kinds) if kind == BOUND):
            above = [
                self.labels[s]
                for s in designs
                if any(exceeds(rates[s, slab], rates[bound, slab]) for slab in self.stored.slabs())
            ]
            if above:
                warnings.append(
                    f"{self.labels[bound]} is no upper bound here: it is below {', '.join(above)} "
                    "on some realisations. Check its formula, or do not call it a bound."
                )
        return warnings

    def difference(self, first: int, second: int) -> Estimate:
        return self._paired(paired_difference, first, second)

    def share(self, scheme: int) -> Estimate | None:
        yardstick = self.manifest.yardstick
        return None if yardstick is None else self._paired(paired_ratio, scheme, yardstick)

    def _paired(self, compare: Callable[[Array, Array], Estimate], a: int, b: int) -> Estimate:
        if (compare, a, b) not in self._pairs:
            rates = self.stored.arrays["sum_rate"]
            parts = [compare(rates[a, slab], rates[b, slab]) for slab in self.stored.slabs()]
            self._pairs[compare, a, b] = Estimate(*map(np.concatenate, zip(*parts, strict=True)))
        return self._pairs[compare, a, b]

    def _reduce(self, name: str, over_realizations: Callable[[Array], Array]) -> Array:
        array, slabs = self.stored.arrays[name], list(self.stored.slabs())
        return np.stack(
            [
                np.concatenate([over_realizations(array[scheme, slab]) for slab in slabs])
                for scheme in range(len(self.labels))
            ]
        )


def exceeds(rates: Array, bound: Array) -> bool:
    """By more than rounding, anywhere."""
    return bool((rates > bound * (1 + 1e-6) + 1e-9).any())


def quantiles(values: Array, levels: list[float] | Array) -> Array:
    known = values[~np.isnan(values)]
    return np.quantile(known, levels) if len(known) else np.full(len(levels), np.nan)
