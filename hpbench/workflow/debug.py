"""Running one realisation of one scheme in this process, under the debugger."""

import bdb
import pdb
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import numpy as np

from hpbench.channels.reader import ChannelReader
from hpbench.channels.sources import StoredSource
from hpbench.errors import Declined, InputError, describe
from hpbench.evaluation.calls import Abandoned, Call
from hpbench.evaluation.evaluate import evaluate
from hpbench.results.store import open_results
from hpbench.scheduling.cells import Outcome
from hpbench.scheduling.jobs import Job, Setting
from hpbench.scheduling.schedule import spec_of
from hpbench.workflow.stored_run import plan_again


def debug(
    folder: Path, row: int, realization: int, plugins: Iterable[Path], step: bool
) -> tuple[Outcome, str]:
    """How it ended, and the rate or the reason."""
    with open_results(folder) as stored:
        manifest = stored.manifest
    rows = len(manifest.schemes) * len(manifest.points)
    if not 1 <= row <= rows:
        raise InputError(f"--row {row}: summary.csv has rows 1 to {rows}, below its header.")
    if not 0 <= realization < manifest.realizations:
        raise InputError(
            f"--realization {realization}: the run has 0 to {manifest.realizations - 1}."
        )
    scheme, place = divmod(row - 1, len(manifest.points))
    plan = plan_again(folder, manifest, plugins, [scheme])
    assert isinstance(plan.source, StoredSource)
    point, indices = plan.points[place], np.array([realization])
    reader = ChannelReader(
        plan.source.chosen()[point.geometry], point.geometry, plan.scenario.channel.normalize
    )
    lead, *combiner = map(spec_of, plan.schemes[0].choices)
    job = Job(
        lead=lead,
        combiner=combiner[0] if combiner else None,
        system=point.system,
        settings=[Setting(point.system.phase_bits, point.snr_db)],
        seed=manifest.seed,
        block=reader.read(indices),
        indices=indices,
    )
    try:
        cells = next(evaluate(job, _stepping if step else _post_mortem)).cells
    except Abandoned:
        return Outcome.PENDING, "Stopped."
    cell = cells.values[0, 0]
    if cell["outcome"] == Outcome.DONE:
        return Outcome.DONE, f"The sum-rate is {cell['sum_rate']:.6g} bit/s/Hz."
    return Outcome(cell["outcome"]), cells.texts[int(cell["message"])]


def _post_mortem(call: Call, run: Callable[[], Any]) -> Any:
    try:
        return run()
    except Declined:
        raise
    except bdb.BdbQuit:
        raise Abandoned from None
    except (Exception, SystemExit) as error:
        print(
            f"{call.title} raised {describe(error)}. Type p NAME to print, u to go up, q to quit."
        )
        pdb.post_mortem(error.__traceback__)
        raise


def _stepping(call: Call, run: Callable[[], Any]) -> Any:
    # Stop at the first line that is not hpbench's own, nor the libraries' that it calls first.
    debugger = pdb.Pdb(skip=["hpbench.*", "numpy*", "pydantic*", "contextlib", "bdb", "pdb"])
    result = debugger.runcall(_post_mortem, call, run)
    if debugger.quitting and result is None:
        raise Abandoned
    return result
