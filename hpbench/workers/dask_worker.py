"""Running jobs on Dask: the worker's side.

Each Dask thread supervises a worker process of our own, so a plugin meets the same single BLAS
thread, time limit and crash handling as on one machine, and cannot take a Dask worker down.
"""

import atexit
import pickle
import shutil
import tempfile
import threading
import time
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from hpbench.scheduling.jobs import PluginSpec
from hpbench.workers.processes import Worker
from hpbench.workers.supervision import supervise

# For each plugin file, the files that it needs, by their paths from its folder.
Shipment = dict[Path, dict[str, bytes]]


@dataclass
class _RunState:
    """What one run keeps on a Dask worker."""

    folder: Path
    workers: dict[int, Worker] = field(default_factory=dict)
    used_at: float = 0.0
    busy: int = 0


_runs: dict[str, _RunState] = {}
_lock = threading.RLock()
_IDLE_SECONDS = 60


def serve(payload: bytes) -> bytes:
    run, shipment, job = pickle.loads(payload)
    with _lock:
        if run not in _runs:
            _runs[run] = _RunState(Path(tempfile.mkdtemp(prefix="hpbench-")))
            atexit.register(release, run)
            threading.Thread(target=_release_when_idle, args=[run], daemon=True).start()
        state = _runs[run]
        state.busy += 1
        worker = state.workers.setdefault(threading.get_ident(), Worker())
        plugins = {r: _unpacked(s, shipment, state.folder) for r, s in job.plugins.items()}
    try:
        return pickle.dumps(supervise(replace(job, plugins=plugins), worker))
    finally:
        with _lock:
            state.busy -= 1
            state.used_at = time.monotonic()


def release(run: str) -> None:
    with _lock:
        state = _runs.pop(run, None)
    if state:
        for worker in state.workers.values():
            worker.stop(for_good=True)
        shutil.rmtree(state.folder, ignore_errors=True)


def _release_when_idle(run: str) -> None:
    """A client that was killed never says that its run is over."""
    while state := _runs.get(run):
        time.sleep(_IDLE_SECONDS / 4)
        with _lock:
            if not state.busy and time.monotonic() - state.used_at > _IDLE_SECONDS:
                release(run)


def _unpacked(stage: PluginSpec | None, shipment: Shipment, folder: Path) -> Any:
    if stage is None or stage.file is None:
        return stage
    for name, content in shipment[stage.file].items():
        if not (path := folder / stage.module / name).exists():
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content)
    return replace(stage, file=folder / stage.module / stage.file.name)
