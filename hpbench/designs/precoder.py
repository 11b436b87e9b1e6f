"""A file of designs as the engine sees it: a joint precoder that looks its answers up."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from hpbench import __version__
from hpbench.designs.file import open_designs
from hpbench.errors import Declined
from hpbench.interfaces.designs import Combining, Precoding
from hpbench.interfaces.plugins import OWN_COMBINER, Options, Precoder
from hpbench.interfaces.problem import Batch
from hpbench.registry.catalog import Entry, Origin
from hpbench.registry.recording import depends_on


class Lookup(NamedTuple):
    """Where the designs for one resolution and SNR are, or why there are none."""

    phase_bits: int | None
    snr_db: float
    file: str
    refusal: str


class _Lookups(Options):
    lookups: tuple[Lookup, ...] = ()


class FromFile(Precoder):
    """Matrices that were computed elsewhere."""

    name = "designs"
    combiner = OWN_COMBINER
    wideband = True
    Options = _Lookups
    _timed = False

    def design_batch(self, batch: Batch) -> Precoding:
        lookup = min(
            (each for each in self.options.lookups if each.phase_bits == batch.system.phase_bits),
            key=lambda each: abs(10 ** (each.snr_db / 10) - batch.snr),
        )
        if lookup.refusal:
            raise Declined(lookup.refusal)
        indices = np.array(batch.indices)
        start, stop = int(indices.min()), int(indices.max()) + 1
        # The name says what it holds, so it is declared only to have it sent to a Dask worker.
        path = Path(lookup.file)
        with open_designs(path if path.is_file() else depends_on(path)) as file:
            held = {
                name: file.read(name, shape, start, stop)[indices - start]
                for name, shape in file.contents.shapes_for(batch.system).items()
            }
        combining = Combining(held.get("WRF"), held["WBB"]) if "WBB" in held else None
        return Precoding(held.get("FRF"), held["FBB"], combining=combining)


# In no registry, since a scenario reaches it by `designs` and never by its name.
ENTRY = Entry("precoder", FromFile, Origin(FromFile.name, "hpbench", __version__, installed=True))
