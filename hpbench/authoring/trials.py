"""The small systems and channels that plugins are checked on."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from hpbench.channels.block import Block
from hpbench.interfaces.paths import PATH_FIELDS, Paths
from hpbench.interfaces.system import System
from hpbench.scheduling.jobs import Setting

_USUAL = [Setting(bits, snr_db) for bits in (1, 3, None) for snr_db in (-5.0, 15.0)]


@dataclass(frozen=True)
class Trial:
    name: str
    system: System
    block: Block
    settings: list[Setting]


def ordinary_trials() -> Iterator[Trial]:
    # No two sizes are equal in the first, so that no transposed matrix fits by chance.
    yield _trial("3 users, 32 and 8 antennas, 4 chains, 2 streams", 3, 32, 8, 4, 2, realizations=4)
    yield _matrices(_trial("channels given without their paths", 2, 16, 4, 2, 2, realizations=4))
    yield _trial("one user with one stream", 1, 16, 4, 2, 1, realizations=4)
    yield _trial("one user with a chain for each stream", 1, 16, 4, 3, 3, realizations=4)


def hard_trials() -> Iterator[Trial]:
    yield _trial("one user", 1, 16, 4, 2, 2)
    yield _trial("one antenna for each user", 3, 16, 1, 1, 1)
    yield _trial("one antenna at both ends", 1, 1, 1, 1, 1)
    yield _trial("one path", 2, 16, 4, 2, 1, paths=1)
    yield _trial("fewer paths than streams", 2, 16, 4, 3, 3, paths=2)
    base = _trial("", 3, 32, 4, 2, 2)
    matrices = base.block.matrices()
    # The twins' beams coincide, which also makes the analog precoder rank-deficient.
    twins, silent = matrices[:, [0, 0, 2]], matrices * np.array([1, 0, 1])[:, None, None]
    yield replace(base, name="two identical users", block=replace(base.block, data=twins))
    yield replace(base, name="an all-zero user", block=replace(base.block, data=silent))
    yield replace(base, name="±60 dB", settings=[Setting(2, -60.0), Setting(2, 60.0)])


def _trial(
    name: str,
    users: int,
    tx: int,
    rx: int,
    chains: int,
    streams: int,
    paths: int = 5,
    realizations: int = 2,
) -> Trial:
    system = System(
        users=users, bs_antennas=tx, user_antennas=rx, rf_chains=chains, streams=streams
    )
    rng, shape = np.random.default_rng(0), (realizations, users, paths)
    angles = {field: rng.uniform(0, np.pi, shape) for field in PATH_FIELDS[1:5]}
    gains = (rng.normal(size=shape) + 1j * rng.normal(size=shape)) / np.sqrt(2)
    block = Block(Paths(gains=gains, **angles), system.bs_array, system.user_array)
    return Trial(name, system, block, _USUAL)


def _matrices(trial: Trial) -> Trial:
    return replace(trial, block=replace(trial.block, data=trial.block.matrices()))
