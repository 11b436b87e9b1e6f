"""Everything about a run that can be known, and refused, before any work starts."""

import os
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from hpbench import limits
from hpbench.channels.sources import ModelSource, StoredSource
from hpbench.errors import InputError
from hpbench.registry.catalog import PluginSource, Registry
from hpbench.results.store import bytes_per_cell
from hpbench.scenario.document import Scenario
from hpbench.scenario.points import Point, points_of
from hpbench.scenario.schemes import Scheme, channel_model, schemes_of
from hpbench.scenario.tables import within
from hpbench.workers.sampling import WorkerSampler

_REPORT_BYTES = 4 * 10**6


@dataclass(frozen=True)
class Plan:
    scenario: Scenario
    registry: Registry
    source: ModelSource | StoredSource
    points: list[Point]
    schemes: list[Scheme]
    realizations: int

    @property
    def designs(self) -> int:
        return len(self.schemes) * len(self.points) * self.realizations

    def disk_needed(self) -> int:
        users = max(point.system.users for point in self.points)
        results = self.designs * bytes_per_cell(users)
        return self.source.size(self.realizations) + results + _REPORT_BYTES


def registry_with(plugins: PluginSource | Iterable[PluginSource]) -> Registry:
    registry = Registry(plugins)
    registry.require_given()
    return registry


def plan_run(
    scenario: Scenario,
    registry: Registry,
    realizations: int | None = None,
    channels: str | os.PathLike[str] | StoredSource | None = None,
    timeout: float | None = None,
) -> Plan:
    schemes = schemes_of(scenario, registry)
    if isinstance(channels, StoredSource):
        source: ModelSource | StoredSource = channels
    elif channels is not None:
        source = StoredSource.at(Path(channels))
    elif scenario.channel_file is not None:
        with within(f"{scenario.where}: [channel] file"):
            source = StoredSource.at(scenario.channel_file)
    else:
        source = model_source(scenario, registry, timeout)
    points = points_of(scenario, source.defaults, source.find)
    plan = Plan(scenario, registry, source, points, schemes, count(scenario, source, realizations))
    per_scheme = plan.designs // len(schemes)
    size = limits.size_text(plan.designs * bytes_per_cell(points[0].system.users))
    limits.require_at_most(
        f"{scenario.where}: points × realizations",
        per_scheme,
        limits.DESIGNS_PER_SCHEME,
        f"The results would take {size}. Sweep fewer values, or split the scenario.",
    )
    return plan


def model_source(
    scenario: Scenario, registry: Registry, timeout: float | None = None
) -> ModelSource:
    model = channel_model(scenario, registry)
    # The built-in models take less time than a worker does to start.
    sampler = None if model.entry.origin.built_in else WorkerSampler(timeout)
    return ModelSource(model, scenario.seed, sampler)


def count(scenario: Scenario, source: ModelSource | StoredSource, realizations: int | None) -> int:
    """How many realisations to use, if `realizations` overrides the scenario's."""
    if realizations is not None:
        require_count("realizations", realizations, limits.REALIZATIONS)
    return source.realizations(realizations or scenario.realizations)


def require_count(name: str, value: int, limit: int) -> None:
    if isinstance(value, bool) or not hasattr(value, "__index__") or not 1 <= value <= limit:
        raise InputError(f"{name} = {value!r}: it should be a whole number from 1 to {limit:,}.")
