"""The record that a worker process keeps of all that its plugins have read.

It only grows, since what was read for one job may be held in memory and serve the next.
"""

import os
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import TypeVar

from hpbench.registry import loading, modules
from hpbench.registry.inputs import ABSENT, UNKNOWN, Input, Inputs
from hpbench.registry.mirror import Mirror

Result = TypeVar("Result")

_SYSTEM_FOLDERS = ("/proc/", "/sys/", "/etc/")


def depends_on(path: str | os.PathLike[str], pattern: str = "*") -> Path:
    """Say that this plugin's results depend on a file, or on which files a folder holds.

    hpbench sees what Python and h5py read, but not what another program or a compiled library
    does, so it computes such a plugin's results afresh in every run. Calling this says that you
    list all such files. The results are then kept until one of them changes.

    Call it before the reading, while the plugin is loaded, made or called; once in a process is
    enough. Read from the path that it returns, which on a Dask worker is that of a copy:

        weights = depends_on(HERE / "net.onnx")       # by its content, or by its absence
        folder = depends_on(HERE, "*.m")              # by the names that match, not recursively
        sources = [depends_on(file) for file in folder.glob("*.m")]

    On Dask a copy may be missing at first. Just fail then: the file is sent, once to each worker,
    and the job starts again in a new process. Outside a worker this only returns the path.
    """
    if recorder is None:
        return Path(path).absolute()
    found = recorder.local(os.fspath(path))
    recorder.vouched.add(loading.running())
    with recorder.own_work():
        is_folder = found.is_dir()
    if is_folder:
        recorder.lists(str(found), pattern)
    recorder.reads(str(found))
    return found


def unrecorded(task: Callable[[], Result]) -> Result:
    with recorder.own_work() if recorder else nullcontext():
        return task()


class Recorder:
    def __init__(self, mirror: Mirror | None) -> None:
        self.mirror = mirror
        self.vouched: set[str] = set()
        """The plugins that list what they read out of sight."""
        self._unseen: dict[str, str] = {}
        self._states: dict[Input, str] = {}
        self._stamps: dict[str, object] = {}
        """Of data files. Code has none: it is read once, and a later edit does not reach it."""
        self._essential: set[Input] = set()
        self._written: set[str] = set()
        self._added_to: set[str] = set()
        """Such as a log, which is an input only if it is also read."""
        self._made: set[str] = set()
        """Looked for in vain, and then written."""
        self._scratch: set[str] = set()
        self._folder = Path.cwd().as_posix()
        self._thread = threading.local()

    @property
    def busy(self) -> bool:
        return getattr(self._thread, "busy", False)

    @contextmanager
    def own_work(self) -> Iterator[None]:
        """What is read inside this block is not the plugin's doing."""
        before, self._thread.busy = self.busy, True
        try:
            yield
        finally:
            self._thread.busy = before

    def local(self, path: str) -> Path:
        """Where this process finds a file of the machine that started the run."""
        if self.mirror is None or self.mirror.original_of(path) or not self._is_input(path):
            return Path(path).absolute()
        roots = [state for key, state in self._states.items() if key.kind == "package"]
        installed = any(map(Path(path).is_relative_to, roots)) and os.path.exists(path)
        return (None if installed else self.mirror.copy_of(path)) or Path(path).absolute()

    def note(self, key: Input, state: str | None = None, essential: bool = False) -> None:
        if key not in self._states:
            with self.own_work():
                self._states[key] = key.state() if state is None else state
        if essential:
            self._essential.add(key)

    def runs(self, path: str) -> None:
        """A file of code."""
        self.note(Input("file", _absolute(path)), essential=True)

    def reads(self, path: str, essential: bool = True) -> None:
        """A file of data or, if not `essential`, one that is only looked for."""
        with self.own_work():
            key = Input("file", name := _absolute(path))
            if name in self._stamps:
                self._look_again(name)
            elif not self._is_input(name) or name in self._written:
                return
            else:
                self._stamps[name] = _stamp(name)
            self.note(key, essential=essential)
            self.note(Input("working folder", ""), self._folder)

    def writes(self, path: str, in_part: bool = False) -> None:
        """What it has written whole is its own work, and no input when it reads that back."""
        with self.own_work():
            name = _absolute(path)
            if name in self._stamps and name not in self._written:
                self._look_again(name)
            if self.mirror:  # where the folder to write in may be missing
                self.reads(os.path.dirname(name), essential=False)
            (self._added_to if in_part else self._written).add(name)

    def makes_scratch(self, path: str) -> None:
        self._scratch.add(_absolute(path))

    def lists(self, folder: str, pattern: str = "*") -> None:
        with self.own_work():
            if self._is_input(name := _absolute(folder)):
                self.note(Input("listing", f"{name.rstrip('/')}/{pattern}"))
                self.reads(folder, essential=False)

    def dates(self, path: str) -> None:
        with self.own_work():
            if self._is_input(name := _absolute(path)) and name not in self._written:
                self.note(Input("date", name))

    def follows(self, link: str) -> None:
        with self.own_work():
            if self._is_input(name := _absolute(link)):
                self.note(Input("link", name))

    def cannot_see(self, what: str) -> None:
        self._unseen.setdefault(loading.running(), what)

    def inputs(self) -> Inputs:
        with self.own_work():
            for name in list(self._stamps):
                self._look_again(name)
        states = dict(self._states)
        written = {Input("file", name) for name in self._written | self._added_to}
        for key in {Input("file", name) for name in self._added_to} - self._essential:
            states.pop(key, None)
        for plugin, what in self._unseen.items():
            if plugin not in self.vouched:
                states[Input("unseen", what)] = UNKNOWN
        return Inputs(states, states.keys() - (self._essential - written))

    def _look_again(self, name: str) -> None:
        key, stamp = Input("file", name), _stamp(name)
        if stamp == self._stamps[name]:
            return
        self._stamps[name] = stamp
        own = name in self._written or name in self._added_to
        if own and (self._states[key] == ABSENT or name in self._made):
            # It found none and made its own, which the next run will read.
            self._made.add(name)
            self._states[key] = key.state()
        elif key.state() != self._states[key]:
            self._states[key] = UNKNOWN

    def _is_input(self, name: str) -> bool:
        if name.startswith(_SYSTEM_FOLDERS) or not modules.is_users(name):
            return False
        if any(path.as_posix() in self._scratch for path in (Path(name), *Path(name).parents)):
            return False
        return os.path.isfile(name) or os.path.isdir(name) or not os.path.exists(name)  # no device


recorder: Recorder | None = None
"""Only a worker process has one."""


def _absolute(path: str) -> str:
    """Links are kept, so that one which is pointed elsewhere shows as a change."""
    folder, name = os.path.split(path)
    if ".." in Path(folder).parts:
        path = os.path.join(os.path.realpath(folder), name)
    return Path(os.path.abspath(path)).as_posix()


def _stamp(name: str) -> object:
    try:
        status = os.stat(name)
    except (OSError, ValueError):
        return None
    return status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns
