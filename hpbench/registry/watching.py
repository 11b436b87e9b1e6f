"""Seeing what plugins import and read in a worker process, and telling the recorder.

Python's audit events show what is opened. They do not show a file that is only looked for, a
variable of the environment or what h5py opens, so those functions are wrapped. Nothing shows what
another program or a compiled library reads: there the recorder is told that it cannot know.
"""

import os
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import wraps
from importlib.machinery import ModuleSpec, all_suffixes
from importlib.util import source_from_cache
from pathlib import Path
from types import FrameType, ModuleType
from typing import Any

from hpbench.registry import loading, modules
from hpbench.registry.inputs import ABSENT, Input, content_of, is_incidental_variable
from hpbench.registry.recording import Recorder

# Their compiled parts open no file of the user's by themselves. h5py's are wrapped below.
_TRANSPARENT = {
    *("numpy", "scipy", "h5py", "numba", "llvmlite", "pandas", "pydantic_core", "psutil"),
    *("yaml", "msgpack", "markupsafe", "charset_normalizer"),
    *("matplotlib", "PIL", "kiwisolver", "contourpy", "fontTools"),
}
# What these look for is Python's own business.
_SEARCHERS = (
    *("importlib", "_frozen_importlib", "linecache", "inspect", "tempfile", "subprocess"),
    loading.__name__,
)
# These ask on their caller's behalf. What a library asks is its own business.
_GO_BETWEENS = (
    *("os", "posixpath", "ntpath", "genericpath", "pathlib", "collections.abc", "_collections_abc"),
    __name__,
)
_STARTS_A_PROGRAM = ("subprocess.Popen", "os.system", "os.exec", "os.spawn", "os.posix_spawn")


class Watcher:
    def __init__(self, recorder: Recorder) -> None:
        self.recorder = recorder
        self._code: set[str] = set()
        self._own_variables: set[str] = set()
        self._hdf5: set[str] | None = None
        self._handlers: dict[str, Callable[..., None]] = {
            "open": self._opened,
            "import": self._compiled_import,
            "os.listdir": self._listed,
            "os.scandir": self._listed,
            "os.chdir": self._looked_for,
            "os.putenv": lambda name, _: self._own_variables.add(os.fsdecode(name)),
            "os.rename": self._renamed,
            "os.remove": self._replaced,
            "os.mkdir": self._made_folder,
            "tempfile.mkstemp": lambda path: recorder.makes_scratch(os.fsdecode(path)),
            "tempfile.mkdtemp": lambda path: recorder.makes_scratch(os.fsdecode(path)),
            "sqlite3.connect": lambda path: self._opened(path, None, os.O_RDWR),
            "ctypes.dlopen": self._loaded_library,
            "os.fork": lambda: self._unseen("a child process"),
            "socket.connect": lambda *_: self._unseen("a network connection"),
            **dict.fromkeys(_STARTS_A_PROGRAM, self._started),
        }

    def start(self) -> None:
        """For the rest of the process's life."""
        # The built-ins that it has already run are there for a user's plugin to build on.
        for name, module in list(sys.modules.items()):
            spec = name.partition(".")[0] in modules.plugin_packages and module.__spec__
            if spec and spec.name == name:
                self._imported(name, [], spec, by_user=False)
        sys.meta_path.insert(0, self)
        sys.addaudithook(self._audit)
        for name in ("stat", "lstat"):
            self._wrap(os, name, self._asked_about)
        self._wrap(os, "access", self._looked_for)
        # Some versions of Python answer these without os.stat.
        for name in ("exists", "lexists", "isfile", "isdir"):
            self._wrap(os.path, name, self._looked_for)
        self._wrap(os, "readlink", lambda path: self.recorder.follows(os.fsdecode(path)))
        self._wrap(type(os.environ), "__getitem__", self._variable, argument=1)
        self._wrap(type(os.environ), "__iter__", self._environment)
        self._wrap_h5py()

    def find_spec(
        self, name: str, path: Sequence[str] | None = None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if self.recorder.busy:
            return None
        with self.recorder.own_work():
            others = (finder for finder in sys.meta_path if finder is not self)
            spec = next(filter(None, (f.find_spec(name, path, target) for f in others)), None)
            if (importing := _importing()) != "hpbench":
                self._imported(name, path, spec, by_user=not importing)
            return spec

    def _imported(
        self, name: str, path: Sequence[str] | None, spec: ModuleSpec | None, by_user: bool
    ) -> None:
        note, top, place = self.recorder.note, name.partition(".")[0], modules.place_of(spec)
        folders = loading.own_folders() if path is None else filter(modules.is_users, path)
        if by_user and (path is None or spec is None):
            # A file of this name would be found, if somebody made one.
            for folder in folders:
                note(Input("file", Path(os.path.abspath(folder)).as_posix()))  # it may be a zip
                for suffix in ("", *all_suffixes()):
                    candidate = Path(os.path.abspath(folder), name.rpartition(".")[2] + suffix)
                    note(Input("file", candidate.as_posix()))
        if ".popen_" in name:  # multiprocessing starts its children with no audit event
            self._unseen("a child process")
        if not place:
            if spec is None and path is None and by_user:
                note(Input("module", name), ABSENT)
        elif not modules.is_users(place):
            if version := modules.version_of(top, place):
                note(Input("library", top), version, essential=True)
        elif loading.is_shared(name, place):
            self._code.add(place)
            note(Input("module", name), content_of(place), essential=True)
            if path is None:
                note(Input("package", name), Path(modules.root_of(spec)).as_posix())
        else:
            self._code.add(place)
            self.recorder.runs(place)

    def _audit(self, event: str, arguments: tuple[Any, ...]) -> None:
        if event in self._handlers:
            self._tell(self._handlers[event], *arguments)

    def _tell(self, handler: Callable[..., None], *arguments: Any) -> None:
        if not self.recorder.busy:
            # What is no path, such as a file's number, raises here as it may in the real call.
            with self.recorder.own_work(), suppress(TypeError, ValueError):
                handler(*arguments)

    def _wrap(self, owner: Any, name: str, handler: Callable[..., None], argument: int = 0) -> None:
        real = getattr(owner, name)

        @wraps(real)
        def wrapper(*arguments: Any, **keywords: Any) -> Any:
            if len(arguments) > argument and keywords.get("dir_fd") is None:
                self._tell(handler, arguments[argument])
            return real(*arguments, **keywords)

        setattr(owner, name, wrapper)

    def _opened(self, path: Any, mode: str | None, flags: int) -> None:
        file = os.fsdecode(path)
        if Path(file).parent.name == "__pycache__" and ".pyc" in file:
            if modules.is_users(source := os.path.abspath(source_from_cache(file))):
                _drop_if_stale(file, source)
                if source not in self._code:
                    self._code.add(source)
                    self.recorder.runs(source)
        elif os.path.abspath(file) in self._code or _importing() == "hpbench":
            return
        elif any(frame.f_code is loading.load_file.__code__ for frame in _frames()):
            self._code.add(os.path.abspath(file))
            self.recorder.runs(file)
        elif flags & (os.O_WRONLY | os.O_TRUNC | os.O_EXCL):
            self.recorder.writes(file, in_part=not flags & os.O_TRUNC)
        elif not (_is_for_a_traceback(file) or (_importing() and _is_settings(file))):
            self.recorder.reads(file)
            if flags & os.O_RDWR:
                self.recorder.writes(file, in_part=True)

    def _replaced(self, path: Any, folder_number: int = -1) -> None:
        if folder_number == -1:  # otherwise the path is from a folder that is not known
            self.recorder.writes(os.fsdecode(path))

    def _renamed(self, old: Any, new: Any, old_folder: int, new_folder: int) -> None:
        if old_folder == -1:
            self.recorder.reads(os.fsdecode(old))
        self._replaced(old, old_folder)
        self._replaced(new, new_folder)

    def _made_folder(self, path: Any, mode: int, folder_number: int) -> None:
        if not os.path.exists(path):
            self._replaced(path, folder_number)

    def _looked_for(self, path: Any) -> None:
        file = os.fsdecode(path)
        if not (os.path.abspath(file) in self._code or _importing() or _searching(*_SEARCHERS)):
            self.recorder.reads(file, essential=False)

    def _asked_about(self, path: Any) -> None:
        asked = {frame.f_code.co_name for frame in _frames() if _module(frame) != __name__}
        if "realpath" in asked:  # which asks of each folder on the way whether it is a link
            return
        self._looked_for(path)
        # As when it loads the newest checkpoint.
        if asked <= {"stat", "lstat", "getmtime"}:
            self.recorder.dates(os.fsdecode(path))
        elif asked == {"getctime"}:
            self._unseen("os.path.getctime")

    def _listed(self, folder: Any) -> None:
        if not (_importing() or _searching(*_SEARCHERS)):
            self.recorder.lists(os.fsdecode(folder or "."))

    def _variable(self, name: str) -> None:
        if not (name in self._own_variables or is_incidental_variable(name)) and _asked_by_user():
            self.recorder.note(Input("variable", name))

    def _environment(self, _: object) -> None:
        """From a copy, it may read any variable, or find that one is not set."""
        if _asked_by_user():
            self.recorder.note(Input("environment", ""))

    def _started(self, program: Any, *_: object) -> None:
        self._unseen(f"the program {Path(os.fsdecode(program).split()[0]).name}")

    def _loaded_library(self, name: Any) -> None:
        if name and os.path.isfile(name) and not _importing():
            self.recorder.reads(os.fsdecode(name))
        self._unseen(f"the compiled library {Path(os.fsdecode(name or 'of C')).name}")

    def _compiled_import(self, name: str, file: str | None, *_: object) -> None:
        self._wrap_h5py()
        top = name.partition(".")[0]
        known = top in _TRANSPARENT or top in sys.stdlib_module_names
        if file and not known and _importing() not in ("hpbench", *_TRANSPARENT):
            self.recorder.cannot_see(f"the compiled library {top}")

    def _unseen(self, what: str) -> None:
        if not _importing():  # libraries ask the system about itself as they load
            self.recorder.cannot_see(what)

    def _wrap_h5py(self) -> None:
        h5f: Any = sys.modules.get("h5py.h5f")
        if self._hdf5 is not None or not hasattr(h5f, "open"):
            return
        self._hdf5, real = set(), h5f.open

        def open_file(name: bytes, flags: int = h5f.ACC_RDWR, *rest: Any, **keywords: Any) -> Any:
            self._tell(self._opened, name, None, os.O_RDWR if flags & h5f.ACC_RDWR else 0)
            file = real(name, flags, *rest, **keywords)
            self._tell(self._opened_hdf5, os.fsdecode(name), file)
            return file

        h5f.open = open_file
        self._wrap(h5f, "create", self._replaced)

    def _opened_hdf5(self, name: str, file: Any) -> None:
        import h5py

        def leads_out(member: str, link: object) -> bool | None:
            if isinstance(link, h5py.HardLink) and isinstance(data := root[member], h5py.Dataset):
                return bool(data.is_virtual or data.external) or None
            return isinstance(link, h5py.ExternalLink) or None

        if self._hdf5 is not None and name not in self._hdf5:
            self._hdf5.add(name)
            root = h5py.Group(h5py.h5g.open(file, b"/"))
            if root.visititems_links(leads_out):
                self.recorder.cannot_see(f"a link in {Path(name).name}")


def _frames() -> Iterator[FrameType]:
    """From here outwards, as far as the nearest code of a user's."""
    frame: FrameType | None = sys._getframe(1)
    while frame and not modules.is_users(frame.f_code.co_filename):
        yield frame
        frame = frame.f_back


def _module(frame: FrameType) -> str:
    return str(frame.f_globals.get("__name__"))


def _importing() -> str:
    """The library that a user's code is in the middle of importing, if any."""
    loading_now = [_module(frame) for frame in _frames() if frame.f_code.co_name == "<module>"]
    return loading_now[-1].partition(".")[0] if loading_now else ""


def _searching(*searchers: str) -> bool:
    return any(_module(f).startswith(searchers) or f.f_code.co_name == "which" for f in _frames())


def _asked_by_user() -> bool:
    return all(_module(frame).partition("._")[0] in _GO_BETWEENS for frame in _frames())


def _is_for_a_traceback(file: str) -> bool:
    return file.endswith(".py") and _searching("linecache")


def _is_settings(file: str) -> bool:
    """What a library reads as it loads, such as a cache of fonts, and differs between machines."""
    hidden = any(part.startswith(".") for part in Path(os.path.abspath(file)).parts)
    return hidden or file.startswith("/usr/") or not os.path.isfile(file)


def _drop_if_stale(cached: str, source: str) -> None:
    """Python trusts bytecode whose source has the same length and was saved in the same second."""
    with suppress(OSError):
        status = os.stat(source)
        if max(status.st_mtime_ns, status.st_ctime_ns) >= os.stat(cached).st_mtime_ns:
            os.unlink(cached)
