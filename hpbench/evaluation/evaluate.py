"""Working through a job: scoring designs, and keeping one realisation's fault from the others."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hpbench.evaluation.calls import Watch, unwatched
from hpbench.evaluation.designs import Designer, Singles
from hpbench.evaluation.referee import Approved, NoResult
from hpbench.scheduling.cells import Cells, Outcome
from hpbench.scheduling.jobs import Job, Setting
from hpbench.toolbox import Array
from hpbench.toolbox.rates import rates_of_gains, stream_gains


class Scored(NamedTuple):
    setting: int
    members: Array
    cells: Cells


def evaluate(job: Job, watch: Watch = unwatched) -> Iterator[Scored]:
    """Every cell of the job, once each."""
    order = sorted(range(len(job.settings)), key=lambda n: job.settings[n].snr_db)
    return _evaluate(job, np.arange(len(job.indices)), order, watch, {})


def _evaluate(
    job: Job, members: Array, order: list[int], watch: Watch, singles: Singles
) -> Iterator[Scored]:
    scorer = _Scorer(Designer(job, members, watch, singles))
    scored = set(members.tolist())
    for done, setting in enumerate(order):
        cells = Cells.pending(1, len(members), job.system.users)
        try:
            scorer.score(job.settings[setting], cells)
        except NoResult as trouble:
            if len(members) > 1:
                del scorer  # its matrices, which each part makes again
                for part in _split(members, trouble.culprits):
                    yield from _evaluate(job, part, order[done:], watch, singles)
                return
            cells.mark(..., trouble.outcome, trouble.message)
        for key in [key for key in singles if key[2] in scored and key[1].snr_db is not None]:
            del singles[key]
        yield Scored(setting, members, cells)


def _split(members: Array, culprits: list[int]) -> list[Array]:
    """Each culprit alone and the rest together or, where nobody is known, two halves."""
    if not culprits:
        return np.array_split(members, 2)
    rest = np.delete(members, culprits)
    return [members[[place]] for place in culprits] + ([rest] if len(rest) else [])


class _Scorer:
    def __init__(self, designer: Designer) -> None:
        self.designer = designer
        self._gains: dict[int | None, tuple[Approved, Array]] = {}

    def score(self, setting: Setting, cells: Cells) -> None:
        designer, row = self.designer, cells.values[0]
        answers = [designer.lead(setting)]
        if designer.job.lead.kind == "bound":
            row["sum_rate"] = answers[0].value
        else:
            answers.append(designer.combining(setting))
            self._score_design(setting, answers[0].value, answers[1].value, cells)
        row["seconds"] = sum(answer.seconds for answer in answers)
        if any(answer.used_low_rank for answer in answers):
            row["seconds"] += designer.low_rank_seconds
        if cautions := sorted(caution for answer in answers for caution in answer.cautions):
            notes = [cells.texts.get(number, "") for number in row["note"].tolist()]
            row["note"] = [cells.number("; ".join(filter(None, [*cautions, n]))) for n in notes]
        row["outcome"] = Outcome.DONE

    def _score_design(
        self, setting: Setting, precoding: Approved, combining: Approved, cells: Cells
    ) -> None:
        # A pair of designs that serves every SNR needs its gains only once.
        earlier, gains = self._gains.get(setting.phase_bits, (None, None))
        if earlier is not combining or gains is None:
            gains = stream_gains(self.designer.low_rank, precoding.matrix, combining.matrix)
            self._gains[setting.phase_bits] = combining, gains
        rates, undisturbed = rates_of_gains(gains, 10 ** (setting.snr_db / 10))
        if not (finite := np.isfinite(rates + undisturbed).all(-1)).all():
            message = "the rate overflows: check the scale of the channels and the SNR."
            raise NoResult(Outcome.INVALID, message, np.flatnonzero(~finite).tolist())
        row = cells.values[0]
        row["user_rates"] = rates
        row["sum_rate"] = rates.sum(-1)
        row["interference_loss"] = np.maximum(undisturbed - rates, 0).sum(-1)
        row["digital_ends"] = (precoding.analog is None) + (combining.analog is None)
        row["precoder_iterations"] = precoding.iterations
        row["combiner_iterations"] = combining.iterations
        own = precoding.combining is not None
        # A joint design's count is the whole, unless its combiners bring one of their own.
        rest = np.nan_to_num(combining.multiplications) if own else combining.multiplications
        row["multiplications"] = precoding.multiplications + rest
        for name in ("note", "stopped"):
            pairs = list(zip(getattr(precoding, name), getattr(combining, name), strict=True))
            numbers = {pair: cells.number(_both_ends(*pair)) for pair in set(pairs)}
            row[name] = [numbers[pair] for pair in pairs]


def _both_ends(precoder: str, combiner: str) -> str:
    ends = (("precoder", precoder), ("combiner", combiner))
    return "; ".join(f"{end}: {text[:500]}" for end, text in ends if text)
