"""One scheme's approved designs for a batch, with the work that settings share done once."""

import copy
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from hpbench.evaluation.calls import Answer, Call, Watch, load_class, timed
from hpbench.evaluation.inputs import frozen, member_of
from hpbench.evaluation.referee import Approved, NoResult, Referee, joined
from hpbench.interfaces.designs import Precoding, map_arrays
from hpbench.interfaces.kinds import KINDS, takes_batches, written_at
from hpbench.interfaces.plugins import OWN_COMBINER
from hpbench.interfaces.problem import Batch, Problem
from hpbench.scheduling.jobs import Job, PluginSpec, Setting
from hpbench.toolbox import Array, LowRank, mmse_combiners


@dataclass(frozen=True)
class _Scope:
    """The settings that one result serves."""

    phase_bits: int | None
    snr_db: float | None
    """None for every SNR."""
    all_bits: bool = False

    def covers(self, setting: Setting) -> bool:
        same_bits = self.all_bits or setting.phase_bits == self.phase_bits
        return same_bits and self.snr_db in (None, setting.snr_db)


# Results of calls for one realisation. They outlive a batch that splits, so none is made twice.
Singles = dict[tuple[str, _Scope, int], Answer | NoResult]


class Designer:
    """Ask for the settings SNR by SNR: what served only an earlier SNR is dropped."""

    def __init__(self, job: Job, members: Array, watch: Watch, singles: Singles) -> None:
        self.job, self.members, self.watch, self.singles = job, members, watch, singles
        self.block = job.block.select(members)
        self.paths = frozen(self.block.paths)
        start = time.perf_counter()
        thin = map_arrays(self.block.low_rank(), lambda array: array[:, 0])
        self.low_rank_seconds = (time.perf_counter() - start) / len(members)
        self.low_rank: LowRank = frozen(thin)
        self._known: dict[tuple[str, _Scope], Any] = {}
        self._snr_db: float | None = None
        self._prepared_target: Array | None = None

    @cached_property
    def channels(self) -> Array:
        matrices, thin = self.block.matrices(), self.low_rank
        if self.block.single_precision:
            # Handed over as doubles, their rounding noise would pass for rank.
            noisy = (thin.values > 0).sum(-1) < min(matrices.shape[-2:])
            matrices = np.where(noisy[..., None, None], thin.left @ thin.rows, matrices)
        return frozen(matrices)

    def lead(self, setting: Setting) -> Answer:
        """The approved precoding, or a bound's rates."""
        if setting.snr_db != self._snr_db:
            self._snr_db = setting.snr_db
            self._known = {key: v for key, v in self._known.items() if key[1].snr_db is None}
        stage = self.job.lead
        scope = self._scope(stage, setting)

        def approve(referee: Referee, result: object) -> Any:
            if stage.kind == "bound":
                return referee.bound(result)
            declares_own = self._plugin(stage).combiner == OWN_COMBINER
            return referee.precoding(result, self.job.combiner is None, declares_own)

        answer: Answer = self._once(stage.kind, scope, partial(self._ask, stage, scope, approve))
        return answer

    def combining(self, setting: Setting) -> Answer:
        precoding: Approved = self.lead(setting).value
        stage = self.job.combiner
        if stage is None:
            return Answer(precoding.combining)
        scope = self._scope(stage, setting)
        if precoding.target is None or self._scope(self.job.lead, setting).snr_db is not None:
            scope = _Scope(*setting)

        def design() -> Answer:
            target, start = precoding.target, time.perf_counter()
            if target is None:
                target = mmse_combiners(self.low_rank, precoding.matrix, _linear(setting.snr_db))
            seconds = (time.perf_counter() - start) / len(self.members)
            digital = precoding.at_power_limit()
            handed = frozen(Precoding(precoding.analog, digital, target=target))
            answer = self._ask(stage, scope, Referee.combining, handed)
            used = answer.used_low_rank or precoding.target is None
            return replace(answer, seconds=answer.seconds + seconds, used_low_rank=used)

        answer: Answer = self._once(stage.kind, scope, design)
        return answer

    def _scope(self, stage: PluginSpec, setting: Setting) -> _Scope:
        ignores_snr = self._plugin(stage).ignores_snr
        return _Scope(setting.phase_bits, None if ignores_snr else setting.snr_db)

    def _plugin(self, stage: PluginSpec) -> Any:
        always = _Scope(None, None, all_bits=True)
        call = self._call(stage, always)

        def make() -> Any:
            # Unwatched, so that a slow import does not count against the time limit.
            plugin = timed(lambda _, run: run(), call, partial(load_class, stage)).value
            return timed(self.watch, call, lambda: plugin(**stage.options)).value

        return self._once(f"{stage.kind} plugin", always, make)

    def _ask(
        self,
        stage: PluginSpec,
        scope: _Scope,
        approve: Callable[[Referee, object], Any],
        precoding: Precoding | None = None,
    ) -> Answer:
        plugin = self._plugin(stage)
        system = replace(self.job.system, phase_bits=scope.phase_bits)

        def approved(result: object, members: int | None) -> Any:
            try:
                return approve(Referee(system, members), result)
            except NoResult as trouble:
                trouble.message = f"{stage.kind} {stage.name}: {trouble.message}"
                raise

        if not takes_batches(type(plugin), stage.kind):
            return self._one_by_one(stage, scope, approved, precoding)
        prepared = self._prepare(stage, scope, precoding)
        batch = self._batch(stage, scope)
        batch.prepared = prepared.value
        with suppress(Exception):  # some objects cannot be copied
            # What one resolution writes into it must not reach the next.
            batch.prepared = copy.deepcopy(prepared.value)
        method = getattr(plugin, KINDS[stage.kind].batch_method)
        run = partial(method, batch, *filter(None, [precoding]))
        answer = timed(self.watch, self._call(stage, scope), run)
        return Answer(
            approved(answer.value, len(batch)),
            prepared.seconds + answer.seconds / len(batch),
            prepared.used_low_rank or "low_rank" in vars(batch),
            prepared.cautions | answer.cautions,
        )

    def _prepare(self, stage: PluginSpec, scope: _Scope, precoding: Precoding | None) -> Answer:
        plugin = self._plugin(stage)
        if written_at(type(plugin), "prepare") is None:
            return Answer(None)
        name, targets = f"{stage.kind} prepared", []
        shared = _Scope(None, scope.snr_db, all_bits=True)
        if precoding is not None and precoding.target is not None:
            targets = [precoding.target]
            earlier, self._prepared_target = self._prepared_target, precoding.target
            if earlier is None or not np.array_equal(earlier, precoding.target):
                self._known = {key: v for key, v in self._known.items() if key[0] != name}

        def prepare() -> Answer:
            batch = self._batch(stage, shared)
            # A target may belong to this resolution alone, so a loss is charged to no other.
            call = self._call(stage, scope if targets else shared)
            answer = timed(self.watch, call, partial(plugin.prepare, batch, *targets))
            used = "low_rank" in vars(batch)
            return replace(answer, seconds=answer.seconds / len(batch), used_low_rank=used)

        answer: Answer = self._once(name, shared, prepare)
        return answer

    def _one_by_one(
        self,
        stage: PluginSpec,
        scope: _Scope,
        approved: Callable[[object, None], Any],
        precoding: Precoding | None,
    ) -> Answer:
        method = getattr(self._plugin(stage), KINDS[stage.kind].method)
        answers = []
        for place, member in enumerate(self.members.tolist()):
            key = (stage.kind, scope, member)
            if key not in self.singles:
                problem = Problem(
                    channels=self.channels[place],
                    paths=member_of(self.paths, place),
                    low_rank=member_of(self.low_rank, place),
                    indices=[int(self.job.indices[member])],
                    **self._shared_inputs(stage, scope),
                )
                run = partial(method, problem, *filter(None, [member_of(precoding, place)]))
                try:
                    answer = timed(self.watch, self._call(stage, scope, [member]), run)
                    value, used = approved(answer.value, None), "low_rank" in vars(problem)
                    self.singles[key] = replace(answer, value=value, used_low_rank=used)
                except NoResult as trouble:
                    self.singles[key] = trouble
            answers.append(self.singles[key])
        good = [answer for answer in answers if isinstance(answer, Answer)]
        if len(good) < len(answers):
            culprits = [n for n, answer in enumerate(answers) if isinstance(answer, NoResult)]
            first = answers[culprits[0]]
            assert isinstance(first, NoResult)
            raise NoResult(first.outcome, first.message, culprits)
        return Answer(
            joined([answer.value for answer in good]),
            np.array([answer.seconds for answer in good]),
            any(answer.used_low_rank for answer in good),
            frozenset().union(*(answer.cautions for answer in good)),
        )

    def _batch(self, stage: PluginSpec, scope: _Scope) -> Batch:
        return Batch(
            channels=self.channels,
            paths=self.paths,
            low_rank=self.low_rank,
            indices=self.job.indices[self.members].tolist(),
            **self._shared_inputs(stage, scope),
        )

    def _shared_inputs(self, stage: PluginSpec, scope: _Scope) -> dict[str, Any]:
        withheld = scope.snr_db is None or self._plugin(stage).ignores_snr
        return {
            "system": replace(self.job.system, phase_bits=scope.phase_bits),
            "snr": None if withheld else _linear(scope.snr_db or 0.0),
            "seed": self.job.seed,
            "purpose": stage.kind,
        }

    def _call(self, stage: PluginSpec, scope: _Scope, members: list[int] | None = None) -> Call:
        settings = [n for n, setting in enumerate(self.job.settings) if scope.covers(setting)]
        return Call(f"{stage.kind} {stage.name}", settings, members or self.members.tolist())

    def _once(self, name: str, scope: _Scope, compute: Callable[[], Any]) -> Any:
        if (name, scope) not in self._known:
            try:
                self._known[name, scope] = compute()
            except NoResult as trouble:
                self._known[name, scope] = trouble
        known = self._known[name, scope]
        if isinstance(known, NoResult):
            raise known.with_traceback(None)
        return known


def _linear(snr_db: float) -> float:
    return float(10 ** (snr_db / 10))
