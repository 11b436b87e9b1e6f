"""Weighted MMSE as a digital stage."""

import numpy as np

from hpbench import Batch, DigitalStage, Precoding, hookimpl
from hpbench.toolbox import hermitian
from hpbench_plugins.algorithms import wmmse
from hpbench_plugins.algorithms._fitting import stop_reasons


class WmmseStage(DigitalStage):
    """WMMSE from the better of the scheme's own digital part and rzf. It never lowers a rate."""

    name = "wmmse"
    citation = wmmse.CITATION
    Options = wmmse.WmmseOptions

    def design_batch(self, batch: Batch, precoding: Precoding) -> Precoding:
        # Power outside the channels' row space reaches nobody, so work inside it.
        basis, rows = batch.low_rank.row_space()
        channels = rows * np.sqrt(batch.snr)
        own = wmmse.unit_power(hermitian(basis) @ precoding.digital)
        rzf = wmmse.regularized_zero_forcing(channels, batch.system.streams)
        own_rate, rzf_rate = (wmmse.sum_rate(wmmse.receivers(channels, v)[1]) for v in (own, rzf))
        # The margin keeps rounding noise from choosing between equals.
        start = np.where((own_rate > rzf_rate * (1 + 1e-12))[:, None, None], own, rzf)
        inner, iterations, converged = wmmse.wmmse(
            channels, start, self.options.tolerance, self.options.max_iterations
        )
        return Precoding(
            None, basis @ inner, iterations=iterations, stopped=stop_reasons(converged)
        )


@hookimpl
def hpbench_digital_stages() -> list[type[DigitalStage]]:
    return [WmmseStage]
