"""Computing every cell of a run that is not already stored."""

from collections.abc import Callable, Iterator
from concurrent.futures import Future
from queue import Empty, SimpleQueue
from typing import Protocol

from hpbench.errors import RunError
from hpbench.scheduling.cache import WINDOW
from hpbench.scheduling.cells import Cells, Outcome
from hpbench.scheduling.jobs import GIVEN_UP, DifferentPlugin, Finished, Job, rectangles, spec_of
from hpbench.scheduling.series import Series
from hpbench.toolbox import Array


class Backend(Protocol):
    """Where jobs run."""

    def capacity(self) -> int:
        """How many jobs to have under way."""

    def submit(self, job: Job) -> Future[Finished]: ...


class Schedule:
    def __init__(
        self, series: list[Series], realizations: int, seed: int, timeout: float | None
    ) -> None:
        self.series, self.realizations = series, realizations
        self.seed, self.timeout = seed, timeout
        self._specs = {
            id(choice): spec_of(choice)
            for choice in {id(c): c for s in series for c in s.choices.values()}.values()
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
                cells = job.pending_cells()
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
                yield series, start, series.stored(start, stop).unsettled()

    def _jobs(self) -> Iterator[tuple[Series, Job]]:
        for series, start, todo in self._windows():
            plugins = {role: self._specs[id(choice)] for role, choice in series.choices.items()}
            for settings, members in rectangles(todo, series.job_size):
                indices = start + members
                yield (
                    series,
                    Job(
                        plugins=plugins,
                        system=series.system,
                        settings=[series.settings[n] for n in settings],
                        seed=self.seed,
                        block=series.reader.read(indices),
                        indices=indices,
                        timeout=self.timeout,
                    ),
                )
