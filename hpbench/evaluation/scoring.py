"""The one rule by which every design is scored."""

import numpy as np

from hpbench.evaluation.calls import Answer
from hpbench.evaluation.designs import Design, Designer
from hpbench.evaluation.metrics import measure_all
from hpbench.evaluation.sharing import Scope
from hpbench.evaluation.wiring import invalid
from hpbench.scheduling.cells import Cells, Outcome, band_edges
from hpbench.scheduling.jobs import Setting
from hpbench.toolbox import Array
from hpbench.toolbox.rates import rates_of_gains, stream_gains


def score(designer: Designer, setting: Setting, cells: Cells) -> None:
    """Fill in one row of cells, or raise `NoResult`."""
    row = cells.values[0]
    if "bound" in designer.job.plugins:
        cost = designer.bound(setting)
        _record_sum_rates(row, cost.value)
    else:
        design = designer.design(setting)
        _score_design(designer, design, setting, cells)
        _record_facts(design, cells)
        cost = design.cost
    _record_cost(cost, cells)
    row["outcome"] = Outcome.DONE


def _score_design(designer: Designer, design: Design, setting: Setting, cells: Cells) -> None:
    matrices = design.precoding.matrix, design.combining.matrix
    gains = designer.memo.once(
        "gains", design.scope, lambda: stream_gains(designer.truth.low_rank, *matrices)
    )
    rates, undisturbed = rates_of_gains(gains, Scope.of(setting).snr or 0.0)
    if not (finite := np.isfinite(rates + undisturbed).all((1, 2))).all():
        raise invalid("the rate overflows: check the scale of the channels and the SNR.", ~finite)
    row = cells.values[0]
    _record_sum_rates(row, rates.sum(-1))
    row["user_rates"] = rates.mean(1)
    row["interference_loss"] = np.maximum(undisturbed - rates, 0).sum(-1).mean(1)
    measure_all(designer, design, setting, gains, cells)


def _record_sum_rates(row: Array, rates: Array) -> None:
    """`rates` is (B, K)."""
    row["sum_rate"] = rates.mean(1)
    if rates.shape[1] > 1:
        edges = band_edges(rates.shape[1])
        row["band_rates"] = np.add.reduceat(rates, edges[:-1], axis=1) / np.diff(edges)


def _record_facts(design: Design, cells: Cells) -> None:
    row, precoding, combining = cells.values[0], design.precoding, design.combining
    row["digital_ends"] = (precoding.analog is None) + (combining.analog is None)
    row["digital_precoder"] = precoding.analog is None
    row["narrowband"] = design.narrowband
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


def _record_cost(cost: Answer, cells: Cells) -> None:
    row = cells.values[0]
    row["seconds"] = cost.seconds + cost.low_rank_seconds
    if cautions := sorted(cost.cautions):
        notes = [cells.texts.get(number, "") for number in row["note"].tolist()]
        row["note"] = [cells.number("; ".join(filter(None, [*cautions, n]))) for n in notes]


def _both_ends(precoder: str, combiner: str) -> str:
    ends = (("precoder", precoder), ("combiner", combiner))
    return "; ".join(f"{end}: {text[:500]}" for end, text in ends if text)
