"""Seeing a job through in a worker process, whatever its plugins do to that process."""

import re
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from hpbench.errors import RunError, describe
from hpbench.evaluation.calls import Call, load_class
from hpbench.evaluation.evaluate import Scored, evaluate
from hpbench.registry.code import code_of
from hpbench.scheduling.cells import Cells, Outcome
from hpbench.scheduling.jobs import Job, PluginSpec, rectangles
from hpbench.toolbox import Array
from hpbench.workers import worker as inside
from hpbench.workers.processes import Worker, WorkerLost

# A plugin that only ever hangs or crashes must not hold up the others for hours.
_LOSSES_IN_A_ROW = 5
_SECONDS_LOST = 20
GIVEN_UP = "not tried, because this scheme kept hanging or crashing its worker."

_verified: set[str] = set()


@dataclass(frozen=True)
class Finished:
    cells: Cells
    given_up: bool = False


class DifferentPlugin(RunError):
    """A worker cannot load the very code that the run was started with."""


def supervise(job: Job, worker: Worker) -> Finished:
    cells = Cells.pending(len(job.settings), len(job.indices), job.system.users)
    outcomes = cells.values["outcome"]
    size, losses, last_success = len(job.indices), 0, time.monotonic()
    while (pending := outcomes == Outcome.PENDING).any():
        if losses >= _LOSSES_IN_A_ROW and time.monotonic() - last_success > _SECONDS_LOST:
            cells.mark(pending, Outcome.FAILED, GIVEN_UP)
            return Finished(cells, given_up=True)
        attempt = _Attempt(cells, *next(rectangles(pending, size)))
        try:
            worker.call(partial(_work, job.part(attempt.settings, attempt.members)), attempt.hear)
        except WorkerLost as loss:
            if attempt.finished_any:
                losses, last_success = 0, time.monotonic()
            losses += 1
            if attempt.call is None:
                # No plugin was running, so none is to blame: the system or a person ended it.
                if losses >= 3:
                    raise
            elif len(attempt.call.members) > 1:
                size = 1
            else:
                attempt.blame(attempt.call, loss, job.timeout)
        else:
            losses, last_success = 0, time.monotonic()
    return Finished(cells)


@dataclass
class _Attempt:
    cells: Cells
    settings: Array
    members: Array
    call: Call | None = None
    finished_any: bool = False

    def hear(self, report: Call | Scored | None) -> None:
        if isinstance(report, Scored):
            where = self.settings[[report.setting]], self.members[report.members]
            self.cells.insert(*where, report.cells)
            self.finished_any = True
        else:
            self.call = report

    def blame(self, call: Call, loss: WorkerLost, timeout: float | None) -> None:
        lost = np.zeros(self.cells.values.shape, dtype=bool)
        lost[np.ix_(self.settings[call.settings], self.members[call.members])] = True
        outcome = Outcome.TIMED_OUT if loss.timed_out else Outcome.FAILED
        what = loss.explanation(timeout)
        message = f"{call.title} {what}\n\n{_plugin_frames(loss.last_words)}".strip()
        self.cells.mark(lost & (self.cells.values["outcome"] == Outcome.PENDING), outcome, message)


def _plugin_frames(dump: str) -> str:
    """The main thread's frames in a faulthandler dump, as far out as the plugin's own."""
    thread = next((part for part in dump.split("\n\n") if " in clocked" in part), "")
    frames = re.findall(r"  File .*", thread.partition(" in clocked")[0])[:-1]
    return "\n".join(["Traceback (most recent call last):", *reversed(frames)]) if frames else ""


def _work(job: Job) -> None:
    """Runs in the worker."""

    def watch(call: Call, run: Callable[[], Any]) -> Any:
        inside.report(call)
        try:
            return inside.within_time(run, job.timeout)
        finally:
            inside.report(None)

    for stage in filter(None, (job.lead, job.combiner)):
        if stage.digest and stage.digest not in _verified:
            _verify(stage)
            _verified.add(stage.digest)
    for piece in evaluate(job, watch):
        inside.report(piece)


def _verify(stage: PluginSpec) -> None:
    title = f"the {stage.kind} {stage.name}"
    try:
        plugin = load_class(stage)
    except (Exception, SystemExit) as error:
        raise DifferentPlugin(
            f"{title} is missing or cannot be loaded ({describe(error)})"
        ) from None
    if code_of(plugin).digest() != stage.digest:
        raise DifferentPlugin(f"{title} has different code from what this run started with")
