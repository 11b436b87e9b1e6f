"""The unit of work: one scheme on a few realisations, at each of several settings."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hpbench.channels.block import Block
from hpbench.interfaces.system import System
from hpbench.toolbox import Array


class Setting(NamedTuple):
    """What may change while the sizes stay the same, and so lets designs share work."""

    phase_bits: int | None
    snr_db: float


@dataclass(frozen=True)
class PluginSpec:
    """A plugin with its options, in a form that another process can load."""

    kind: str
    name: str
    pickled_class: bytes
    options: dict[str, object]
    module: str
    file: Path | None
    """To be loaded as `module` first."""
    digest: str | None
    """Of its code; None for a class that travels whole."""


@dataclass(frozen=True)
class Job:
    lead: PluginSpec
    combiner: PluginSpec | None
    system: System
    settings: list[Setting]
    seed: int
    block: Block
    indices: Array
    timeout: float | None = None

    def part(self, settings: Array, members: Array) -> "Job":
        return replace(
            self,
            settings=[self.settings[n] for n in settings],
            block=self.block.select(members),
            indices=self.indices[members],
        )


def rectangles(wanted: Array, size: int) -> Iterator[tuple[Array, Array]]:
    """Cover the true cells of (settings, members) with jobs, each within `size` neighbours."""
    alike: dict[tuple[int, bytes], list[int]] = {}
    for member in np.flatnonzero(wanted.any(0)).tolist():
        alike.setdefault((member // size, wanted[:, member].tobytes()), []).append(member)
    for members in alike.values():
        yield np.flatnonzero(wanted[:, members[0]]), np.array(members)
