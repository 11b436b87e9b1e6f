"""Rich scattering: the opposite of a millimetre-wave channel, and a test of robustness."""

import numpy as np

from hpbench import ChannelModel, System, hookimpl
from hpbench.toolbox import Array


class Rayleigh(ChannelModel):
    """Independent CN(0, 1) entries."""

    name = "rayleigh"

    def sample(self, system: System, rng: np.random.Generator) -> Array:
        parts = rng.standard_normal((system.users, system.user_antennas, system.bs_antennas, 2))
        return np.asarray(parts.view(complex)[..., 0] / np.sqrt(2))


@hookimpl
def hpbench_channel_models() -> list[type[ChannelModel]]:
    return [Rayleigh]
