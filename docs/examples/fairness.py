from hpbench import Metric, hookimpl


class Fairness(Metric):
    """Jain's index: 1 if all users have the same rate, and 1/U if one has it all."""

    name = "fairness"
    wideband = True  # user_rates are already means over the band

    def measure(self, link):
        rates = link.user_rates
        return rates.mean() ** 2 / (rates**2).mean() if rates.any() else 1.0


@hookimpl
def hpbench_metrics():
    return [Fairness]
