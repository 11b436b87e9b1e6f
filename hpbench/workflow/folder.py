"""A results folder: one run at a time, and old files replaced only once the new are ready."""

import errno
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import BaseFileLock, FileLock, SoftFileLock, Timeout

from hpbench.channels.sources import SET_NAME
from hpbench.errors import InputError, RunError, notify
from hpbench.files import PARTIAL, commit
from hpbench.results.store import FILE_NAME

CACHE, CHANNELS = "cache", "channels"
RESULT_FILES = (FILE_NAME, "summary.csv", "differences.csv", "problems.csv", "scenario.toml")
_REPORT_FILES = ("report.html", "figures", "tables")
# Marks the folder as hpbench's, and lists the files that hpbench may replace or remove.
_LEDGER = ".hpbench"


def require_usable(folder: Path) -> None:
    """Refuse a folder in which somebody's own files would be overwritten."""
    for place in (folder, *folder.parents):
        if place.exists() and not place.is_dir():
            raise InputError(f"{place} is a file, so it cannot hold results. Choose another --out.")
    ours = (folder / _LEDGER).exists() or all(
        (folder / name).exists() for name in (FILE_NAME, "summary.csv", CHANNELS)
    )
    if not ours:
        for name in (*RESULT_FILES, *_REPORT_FILES, CACHE):
            if (folder / name).exists():
                raise InputError(
                    f"{folder} is not a folder of hpbench results, and its {name} would be "
                    "overwritten. Choose another --out."
                )


@contextmanager
def occupy(folder: Path) -> Iterator[None]:
    """Hold the folder's lock, and explain any trouble with its disk."""
    require_usable(folder)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        (folder / _LEDGER).touch()
        try:
            lock = _acquired(FileLock(folder / ".lock"), folder)
        except OSError as error:
            if error.errno not in (errno.ENOLCK, errno.EOPNOTSUPP):
                raise
            # A network file system without locks: there a file's existence is the lock.
            lock = _acquired(SoftFileLock(folder / ".soft-lock"), folder)
        try:
            _remove_leftovers(folder)
            yield
        finally:
            lock.release()
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            mend = "Free some space and run the same command: it goes on from what is stored."
        else:
            mend = "Check the folder and its permissions, or choose another --out."
        raise RunError(f"Cannot write to {folder}: {error.strerror or error}. {mend}") from error


@contextmanager
def staged(folder: Path, with_results: bool) -> Iterator[Path]:
    """A scratch folder whose files take the place of the earlier ones if the block ends well."""
    stage = folder / f".staging{PARTIAL}"
    stage.mkdir()
    try:
        yield stage
        ledger = folder / _LEDGER
        earlier = set(ledger.read_text(encoding="utf-8").split())
        new = {path.relative_to(stage).as_posix() for path in stage.rglob("*") if path.is_file()}
        kept = set() if with_results else earlier & set(RESULT_FILES)
        (stage / _LEDGER).write_text("\n".join(sorted(new | kept)), encoding="utf-8")
        for name in sorted(new, key=lambda name: name != FILE_NAME):
            (folder / name).parent.mkdir(exist_ok=True)
            commit(stage / name, folder / name)
        # A figure of an earlier run must not pass for one of this run.
        present = (
            *(folder / n for n in RESULT_FILES),
            *folder.glob("figures/*"),
            *folder.glob("tables/*"),
        )
        for path in present:
            if path.relative_to(folder).as_posix() in earlier - new - kept:
                path.unlink(missing_ok=True)
        commit(stage / _LEDGER, ledger)
    finally:
        shutil.rmtree(stage, ignore_errors=True)


def remove_unused_sets(folder: Path, used: set[str]) -> None:
    for path in (folder / CHANNELS).iterdir():
        if SET_NAME.fullmatch(path.name) and path.name not in used:
            path.unlink()


def _acquired(lock: BaseFileLock, folder: Path) -> BaseFileLock:
    try:
        lock.acquire(timeout=0.2)
    except Timeout:
        notify(
            f"Another run is using {folder}, so this one waits for it. If there is none, "
            f"delete {lock.lock_file}."
        )
        lock.acquire()
    return lock


def _remove_leftovers(folder: Path) -> None:
    """What a killed run was in the middle of writing."""
    shutil.rmtree(folder / f".staging{PARTIAL}", ignore_errors=True)
    for pattern in (f"{CHANNELS}/.*{PARTIAL}", f"{CACHE}/*/.*{PARTIAL}"):
        for path in folder.glob(pattern):
            with suppress(OSError):
                path.unlink()
