"""From schemes and points to jobs, leaving out whatever is already stored."""

import hashlib
import json
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import Future
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import Protocol

import cloudpickle
import numpy as np

from hpbench.channels.reader import ChannelReader
from hpbench.errors import InputError, RunError, describe
from hpbench.interfaces.kinds import takes_batches
from hpbench.interfaces.system import System
from hpbench.registry.code import core_digest, made_on_the_spot
from hpbench.registry.loading import module_name
from hpbench.scenario.points import Geometry, Point
from hpbench.scenario.schemes import Choice, Scheme
from hpbench.scheduling.cache import WINDOW, CacheFolder, unsettled
from hpbench.scheduling.cells import Cells, Outcome
from hpbench.scheduling.jobs import Job, PluginSpec, Setting, rectangles
from hpbench.toolbox import Array
from hpbench.workers.processes import WorkerPool
from hpbench.workers.supervision import GIVEN_UP, DifferentPlugin, Finished, supervise

# A plugin that takes one realisation at a time is slower, so less of its work is put at risk.
_UNBATCHED_SIZE = 10


class Backend(Protocol):
    """Where jobs run."""

    def capacity(self) -> int:
        """How many jobs to have under way."""

    def submit(self, job: Job) -> Future[Finished]: ...


@dataclass(frozen=True)
class LocalBackend:
    pool: WorkerPool

    def capacity(self) -> int:
        return self.pool.size + 1

    def submit(self, job: Job) -> Future[Finished]:
        return self.pool.submit(partial(supervise, job))


@dataclass
class Series:
    """One scheme at all the points that share their sizes."""

    scheme: Scheme
    rows: list[int]
    """The places of the schemes that it serves: several, if only their labels differ."""
    points: list[int]
    system: System
    settings: list[Setting]
    reader: ChannelReader
    cache: CacheFolder
    hopeless: bool = False

    def stored(self, start: int, stop: int) -> Cells:
        return self.cache.get(self.settings, start, stop, self.reader.digests)

    @property
    def job_size(self) -> int:
        batched = all(takes_batches(c.entry.plugin, c.entry.kind) for c in self.scheme.choices)
        return min(WINDOW if batched else _UNBATCHED_SIZE, self.reader.stored.header.block_size)


def all_series(
    schemes: Sequence[Scheme],
    points: Sequence[Point],
    readers: Mapping[Geometry, ChannelReader],
    seed: int,
    cache: Path,
) -> list[Series]:
    groups: dict[System, list[int]] = {}
    for place, point in enumerate(points):
        groups.setdefault(replace(point.system, phase_bits=None), []).append(place)
    series: dict[str, Series] = {}
    for row, scheme in enumerate(schemes):
        identity = [core_digest(), np.__version__, seed, *(c.identity() for c in scheme.choices)]
        for system, places in groups.items():
            reader = readers[points[places[0]].geometry]
            facts = json.dumps([identity, repr(system), reader.identity()], sort_keys=True)
            key = hashlib.sha256(facts.encode()).hexdigest()[:32]
            if key not in series:
                settings = [Setting(points[n].system.phase_bits, points[n].snr_db) for n in places]
                folder = CacheFolder(cache / key, system.users)
                series[key] = Series(scheme, [], places, system, settings, reader, folder)
            series[key].rows.append(row)
    return list(series.values())


def spec_of(choice: Choice) -> PluginSpec:
    entry = choice.entry
    try:
        pickled = cloudpickle.dumps(entry.plugin)
    except Exception as error:
        raise InputError(
            f"The {entry.kind} {entry.name} cannot be sent to a worker ({describe(error)}). "
            "Open files, locks and the like inside its methods, or move it to a file of its own."
        ) from None
    file = entry.origin.file
    return PluginSpec(
        kind=entry.kind,
        name=entry.name,
        pickled_class=pickled,
        options=choice.given,
        module=module_name(file) if file else entry.plugin.__module__,
        file=file,
        digest=None if made_on_the_spot(entry.plugin) else entry.digest,
    )


class Schedule:
    def __init__(
        self, series: list[Series], realizations: int, seed: int, timeout: float | None
    ) -> None:
        self.series, self.realizations = series, realizations
        self.seed, self.timeout = seed, timeout
        self._stages = {
            id(choice): spec_of(choice)
            for choice in {id(c): c for s in series for c in s.scheme.choices}.values()
        }
        self.total = sum(len(s.settings) for s in series) * realizations
        self.remaining = sum(int(todo.sum()) for _, _, todo in self._windows())

    def run(self, backend: Backend, advance: Callable[[int], None]) -> None:
        """Compute every remaining cell, and store each job as it ends."""
        ended: SimpleQueue[Future[Finished]] = SimpleQueue()
        under_way: dict[Future[Finished], tuple[Series, Job]] = {}

        def keep(series: Series, job: Job, cells: Cells) -> None:
            series.cache.put(job.settings, job.indices, series.reader.digests, cells)
            advance(cells.values.size)

        def collect_one() -> None:
            try:
                # Waking now and then lets Ctrl-C through on Windows.
                future = ended.get(timeout=1)
            except Empty:
                return
            series, job = under_way.pop(future)
            try:
                finished = future.result()
            except DifferentPlugin as error:
                raise RunError(
                    f"In a worker, {error}. Was it edited during the run? Run the command again."
                ) from None
            done = finished.cells.values["outcome"] == Outcome.DONE
            series.hopeless |= finished.given_up and not done.any()
            keep(series, job, finished.cells)

        for series, job in self._jobs() if self.remaining else ():
            while len(under_way) >= backend.capacity():
                collect_one()
            if series.hopeless:
                cells = Cells.pending(len(job.settings), len(job.indices), job.system.users)
                cells.mark(..., Outcome.FAILED, GIVEN_UP)
                keep(series, job, cells)
            else:
                future = backend.submit(job)
                under_way[future] = series, job
                future.add_done_callback(ended.put)
        while under_way:
            collect_one()

    def _windows(self) -> Iterator[tuple[Series, int, Array]]:
        """Every scheme on the first realisations first, so that the time left is soon known."""
        for start in range(0, self.realizations, WINDOW):
            for series in self.series:
                stop = min(start + WINDOW, self.realizations)
                yield series, start, unsettled(series.stored(start, stop))

    def _jobs(self) -> Iterator[tuple[Series, Job]]:
        for series, start, todo in self._windows():
            stages = [self._stages[id(choice)] for choice in series.scheme.choices]
            for settings, members in rectangles(todo, series.job_size):
                indices = start + members
                yield (
                    series,
                    Job(
                        lead=stages[0],
                        combiner=stages[1] if len(stages) > 1 else None,
                        system=series.system,
                        settings=[series.settings[n] for n in settings],
                        seed=self.seed,
                        block=series.reader.read(indices),
                        indices=indices,
                        timeout=self.timeout,
                    ),
                )
