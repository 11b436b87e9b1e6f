"""The worst user's rate."""

from hpbench import Link, Metric, hookimpl


class MinRate(Metric):
    """The rate of the worst user, whose rate is its mean over the band."""

    name = "min-rate"
    label = "Worst user's rate (bit/s/Hz)"
    wideband = True

    def measure(self, link: Link) -> float:
        return float(link.user_rates.min())


@hookimpl
def hpbench_metrics() -> list[type[Metric]]:
    return [MinRate]
