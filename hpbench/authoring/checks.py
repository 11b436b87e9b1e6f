"""Checking a plugin in real workers, by the same engine that will run it."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import cloudpickle
import numpy as np

from hpbench.authoring.trials import Trial, hard_trials, ordinary_trials
from hpbench.channels.block import Block
from hpbench.channels.generate import Recipe
from hpbench.errors import InputError
from hpbench.evaluation.calls import DROPS_IMAGINARY
from hpbench.interfaces.kinds import KINDS, takes_batches, written_at
from hpbench.registry.catalog import Entry, Registry
from hpbench.registry.loading import using
from hpbench.results.analysis import exceeds
from hpbench.scenario.choices import Choice, choose
from hpbench.scenario.document import SchemeTable
from hpbench.scenario.points import Geometry
from hpbench.scenario.schemes import scheme_of
from hpbench.scheduling.cells import FAULTS, Cells, Outcome
from hpbench.scheduling.jobs import Job, PluginSpec, spec_of
from hpbench.toolbox import Array
from hpbench.workers.processes import Worker
from hpbench.workers.sampling import WorkerSampler
from hpbench.workers.supervision import supervise

_SAME_SEED = "the same seed gives the same result"
_NO_STATE = "no state is kept between realizations"
_ABOVE = "it is above what a scheme reaches"
_SEED_MEND = "Draw random numbers from {rng} alone, never from np.random or a new generator."
_STATE_MEND = "Keep nothing in self, the class or the module from one call to the next."


@dataclass(frozen=True)
class Finding:
    check: str
    failure: str = ""
    remark: str = ""


def check(
    entry: Entry, registry: Registry, options: Mapping[str, Any], timeout: float
) -> list[Finding]:
    if entry.kind == "channel model":
        return list(_check_model(choose(entry, options), timeout))
    table: dict[str, Any] = {entry.kind: entry.name, f"{entry.kind}_options": dict(options)}
    if entry.kind == "combiner" and (lead := registry.default("precoder")):
        table["precoder"] = lead.name
    stages = {r: spec_of(c) for r, c in scheme_of(SchemeTable(**table), registry).choices.items()}
    with _fresh_worker() as worker:
        findings = list(_AlgorithmCheck(entry, stages, worker, timeout).findings())
        if entry.kind == "bound" and not findings[0].failure:
            findings.append(_check_bound(stages, registry, worker, timeout))
        return findings


def _check_bound(
    stages: dict[str, PluginSpec], registry: Registry, worker: Worker, timeout: float
) -> Finding:
    lead = registry.default("precoder")
    scheme = scheme_of(SchemeTable(precoder=lead.name if lead else None), registry)
    rivals = {r: spec_of(c) for r, c in scheme.choices.items()}
    for trial in ordinary_trials():
        bound, rates = (
            _rates(supervise(_job(each, trial, timeout), worker).cells) for each in (stages, rivals)
        )
        if exceeds(rates, bound):
            worst = np.nanargmax(rates - bound)
            return Finding(
                _ABOVE,
                f"On {trial.name}: expected at least {rates.flat[worst]:.6g}, which {scheme.label} "
                f"reaches, and got {bound.flat[worst]:.6g}. Check for log in place of log2.",
            )
    return Finding(_ABOVE)


def _job(stages: dict[str, PluginSpec], trial: Trial, timeout: float) -> Job:
    return Job(
        plugins=stages,
        system=trial.system,
        settings=trial.settings,
        seed=1,
        block=trial.block,
        indices=np.arange(len(trial.block)),
        timeout=timeout,
    )


@contextmanager
def _fresh_worker() -> Iterator[Worker]:
    worker = Worker()
    try:
        yield worker
    finally:
        worker.stop(for_good=True)


@dataclass
class _AlgorithmCheck:
    entry: Entry
    stages: dict[str, PluginSpec]
    worker: Worker
    timeout: float

    def findings(self) -> Iterator[Finding]:
        legal, done, dropped = "shape, finiteness, modulus and phase grid", [], ""
        for trial in ordinary_trials():
            cells = supervise(job := _job(self.stages, trial, self.timeout), self.worker).cells
            if fault := _first(cells, FAULTS):
                yield Finding(legal, f"On {trial.name}: {fault}", "The other checks need this one.")
                return
            if (cells.values["outcome"] == Outcome.DONE).any():
                done.append((job, _rates(cells)))
            dropped = next((t for t in cells.texts.values() if DROPS_IMAGINARY in t), dropped)
        if not done:
            reason = _first(cells, [Outcome.DECLINED])
            yield Finding(legal, f"Expected a design in some ordinary case, and got none: {reason}")
            return
        yield Finding(legal)
        yield Finding("complex values stay complex", dropped)
        repeatable = list(self._repeatability(*done[0]))
        yield from repeatable
        if not any(finding.failure for finding in repeatable):
            yield from self._shortcuts(*done[0])
        for trial in hard_trials():
            cells = supervise(_job(self.stages, trial, self.timeout), self.worker).cells
            if fault := _first(cells, FAULTS):
                fault = f"Expected a finite design, or `raise Declined(reason)`, and got: {fault}"
            yield Finding(f"hard channel: {trial.name}", fault, _first(cells, [Outcome.DECLINED]))

    def _repeatability(self, job: Job, rates: Array) -> Iterator[Finding]:
        # In new processes, since state in a class or a module lasts as long as the process does.
        settings, members = np.arange(len(job.settings)), np.arange(len(job.indices))
        with _fresh_worker() as worker:
            backwards = _rates(supervise(job.part(settings, members[::-1]), worker).cells)
        order_matters = _change(rates, backwards[:, ::-1], "in another order")
        if order_matters:
            with _fresh_worker() as worker:
                again = _change(rates, _rates(supervise(job, worker).cells), "on a second run")
            if again:
                yield Finding(_SAME_SEED, f"{again} {_SEED_MEND.format(rng='problem.rng')}")
                return
        yield Finding(_SAME_SEED)
        mend = _STATE_MEND
        if takes_batches(self.entry.plugin, self.entry.kind):
            mend += " In a batch, give each realization its own generator from batch.rngs."
        yield Finding(_NO_STATE, order_matters and f"{order_matters} {mend}")

    def _shortcuts(self, job: Job, rates: Array) -> Iterator[Finding]:
        plugin, kind = self.entry.plugin, self.entry.kind
        if takes_batches(plugin, kind):
            single, settings = KINDS[kind].method, np.arange(len(job.settings))
            parts = [job.part(settings, np.array([n])) for n in range(len(job.indices))]
            alone = np.hstack([_rates(supervise(part, self.worker).cells) for part in parts])
            fault = _change(rates, alone, "for each realization alone")
            fault = fault and f"{fault} Look for a sum, norm or stop rule over the batch axis."
            if not fault and written_at(plugin, single) is not None:
                own = getattr(plugin, single)
                other = self._variant(job, **{single: lambda *arguments: own(*arguments)})
                fault = _change(rates, other, f"from `{single}` as from `{single}_batch`")
                fault = fault and f"{fault} Make the two do the same, or keep only one."
            yield Finding("a batch agrees with single realizations", fault)
        if getattr(plugin, "ignores_snr", False):
            told = self._variant(job, ignores_snr=property(lambda _: False, lambda *_: None))
            fault = _change(rates, told, "when it is told the SNR")
            yield Finding(
                "it ignores the SNR, as it claims", fault and f"{fault} Remove ignores_snr."
            )

    def _variant(self, job: Job, **changes: Any) -> Array:
        """The rates of a subclass with these attributes."""
        variant = type(self.entry.plugin.__name__, (self.entry.plugin,), changes)
        role = self.entry.kind
        with using(self.entry.module):
            pickled = cloudpickle.dumps(variant)
        stage = replace(job.plugins[role], pickled_class=pickled, digest=None)
        return _rates(
            supervise(replace(job, plugins={**job.plugins, role: stage}), self.worker).cells
        )


def _rates(cells: Cells) -> Array:
    return np.asarray(cells.values["sum_rate"])


def _first(cells: Cells, outcomes: list[Outcome]) -> str:
    numbers = cells.values["message"][np.isin(cells.values["outcome"], outcomes)]
    return cells.texts[int(numbers[0])] if len(numbers) else ""


def _change(expected: Array, got: Array, how: str) -> str:
    different = ~np.isclose(got, expected, rtol=1e-6, atol=0, equal_nan=True)
    if not different.any():
        return ""
    first, second = expected[different][0], got[different][0]
    return f"Expected the sum-rate {first:.9g} {how} too, and got {second:.9g}."


def _oddities(channels: Array) -> Iterator[str]:
    """What is legal in a channel model, but seldom meant."""
    power = float(np.mean(np.abs(channels) ** 2))
    if not 0.7 < power < 1.4:
        yield f"The mean |h|² is {power:.3g}. Unless that is meant, scale it to 1."
    if np.array_equal(channels[0], channels[1]):
        yield "Every realization is the same. Unless that is meant, draw from `rng`."


def _check_model(model: Choice, timeout: float) -> Iterator[Finding]:
    def draw(indices: list[int], geometry: Geometry) -> Array:
        """In a new process each time."""
        drawn = Recipe(model, geometry, 1, WorkerSampler(timeout)).draw(indices)
        return Block(drawn, geometry.bs_array, geometry.user_array).matrices()

    usual, indices = Geometry(3, (2, 2), (8, 4)), list(range(20))
    name = "shape and finiteness"
    try:
        drawn = draw(indices, usual)
        yield Finding(name, remark=" ".join(_oddities(drawn)))
        differ = "Expected the same channels {}, and got others. "
        if not np.array_equal(drawn, draw(indices, usual)):
            yield Finding(_SAME_SEED, differ.format("again") + _SEED_MEND.format(rng="`rng`"))
            return
        yield Finding(_SAME_SEED)
        same = np.array_equal(drawn, draw(indices[::-1], usual)[::-1])
        yield Finding(_NO_STATE, "" if same else differ.format("in another order") + _STATE_MEND)
        name = "one user and one antenna"
        draw([0], Geometry(1, (1, 1), (1, 1)))
        yield Finding(name)
    except InputError as error:
        yield Finding(name, str(error))
