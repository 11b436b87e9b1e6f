"""What a check of a plugin finds, and what every check is given."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from hpbench.authoring.trials import Trials
from hpbench.registry.catalog import Entry, Registry
from hpbench.workers.processes import Worker

SAME_SEED = "the same seed gives the same result"
NO_STATE = "no state is kept between realizations"
SEED_MEND = "Draw random numbers from {rng} alone, never from np.random or a new generator."
STATE_MEND = "Keep nothing in self, the class or the module from one call to the next."


@dataclass(frozen=True)
class Finding:
    check: str
    failure: str = ""
    remark: str = ""


@dataclass(frozen=True)
class Subject:
    """A plugin with its options, and what it is tried on."""

    entry: Entry
    options: Mapping[str, Any]
    registry: Registry
    trials: Trials
    timeout: float


@contextmanager
def fresh_worker() -> Iterator[Worker]:
    worker = Worker()
    try:
        yield worker
    finally:
        worker.stop(for_good=True)
