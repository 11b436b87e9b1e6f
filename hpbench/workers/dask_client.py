"""Running jobs on Dask: the client's side."""

import pickle
import secrets
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from types import FunctionType
from typing import Any

from hpbench.errors import InputError, RunError, describe, notify
from hpbench.registry.catalog import Entry
from hpbench.registry.code import core_digest
from hpbench.scheduling.jobs import Finished, Job
from hpbench.workers.dask_worker import Shipment

_CONNECT_SECONDS = 10
_RESUBMISSIONS = 3
_MEND = (
    "Install the same hpbench and plugins on every worker, or pass a plugin's file with --plugin."
)


@contextmanager
def connect(scheduler: Any) -> Iterator[Any]:
    """A client, from an address or as given. Only one that is opened here is closed here."""
    if not isinstance(scheduler, str):
        yield scheduler
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            '--scheduler needs Dask. Install it with: pip install "hpbench[cluster]"'
        ) from None
    try:
        client: Any = Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)  # type: ignore[no-untyped-call]
    except Exception as error:
        raise InputError(
            f"No Dask scheduler answers at {scheduler} ({describe(error)}). Check the address, "
            "such as tcp://node1:8786, and that `dask scheduler` runs there."
        ) from None
    with client:
        yield client


class DaskBackend:
    def __init__(self, client: Any, entries: Iterable[Entry]) -> None:
        self.client = client
        self._run = secrets.token_hex(8)
        self._shipment = _shipment(entries)
        self._futures: set[Any] = set()
        self._closed = False
        self._threads, self._counted_at = 0, 0.0
        if self.capacity() <= 2:
            notify("The Dask scheduler has no worker yet. The run waits for one.")

    def capacity(self) -> int:
        if time.monotonic() - self._counted_at > 2:
            try:
                self._threads = sum(self.client.nthreads().values())
            except Exception as error:
                raise _cluster_lost(error) from None
            self._counted_at = time.monotonic()
        return 2 * self._threads + 2

    def submit(self, job: Job) -> Future[Finished]:
        result: Future[Finished] = Future()
        # Bytes, so that a worker without hpbench can still say so.
        self._send(pickle.dumps((self._run, self._shipment, job)), result, _RESUBMISSIONS)
        return result

    def close(self) -> None:
        self._closed = True
        with suppress(Exception):
            self.client.cancel(list(self._futures))
            self.client.run(_by_value(_release), self._run, on_error="ignore")

    def _send(self, payload: bytes, result: Future[Finished], chances: int) -> None:
        def arrived(future: Any) -> None:
            self._futures.discard(future)
            try:
                fault, answer = future.result()
            except BaseException as error:
                # Dask drops a task that was on several workers as they died. It may be blameless.
                if type(error).__name__ == "KilledWorker" and chances and not self._closed:
                    self._send(payload, result, chances - 1)
                else:
                    result.set_exception(_cluster_lost(error))
                return
            if fault:
                result.set_exception(RunError(f"On the Dask worker {fault}, {answer}. {_MEND}"))
            else:
                result.set_result(pickle.loads(answer))

        try:
            future = self.client.submit(_by_value(_task), core_digest(), payload, pure=False)
        except Exception as error:
            result.set_exception(_cluster_lost(error))
            return
        self._futures.add(future)
        future.add_done_callback(arrived)


def _cluster_lost(error: BaseException) -> RunError:
    return RunError(
        f"The Dask cluster stopped working ({describe(error)}). Finished batches are stored: "
        "run the same command again when it is back."
    )


def _shipment(entries: Iterable[Entry]) -> Shipment:
    shipment: Shipment = {}
    for entry in entries:
        if file := entry.origin.file:
            beside = [path for path in {file, *entry.code.files} if file.parent in path.parents]
            contents = {p.relative_to(file.parent).as_posix(): p.read_bytes() for p in beside}
            shipment.setdefault(file, {}).update(contents)
    return shipment


def _by_value(function: Callable[..., Any]) -> Callable[..., Any]:
    """A copy that belongs to no module, so that it travels as code and not as a name."""
    return FunctionType(function.__code__, {"__name__": "__main__"})


def _task(core: str, payload: bytes) -> tuple[str, Any]:
    """Runs on a Dask worker, and uses nothing from around it. Returns (faulty worker, answer)."""
    from distributed import get_worker

    address = get_worker().address
    try:
        from hpbench.registry.code import core_digest
        from hpbench.scheduling.jobs import DifferentPlugin
        from hpbench.workers.dask_worker import serve
    except ImportError as error:
        return address, f"hpbench is missing ({error})"
    if core_digest() != core:
        return address, "hpbench is a different version from the one that started this run"
    try:
        return "", serve(payload)
    except DifferentPlugin as error:
        return address, str(error)


def _release(run: str) -> None:
    from hpbench.workers.dask_worker import release

    release(run)
