"""Loading a plugin from one Python file, with no packaging.

Two copies of a plugin's folder have helpers of the same names. So each file has its own modules,
import path, variables and working folder, which are in place only while it runs: see `using`.
"""

import hashlib
import os
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from importlib import invalidate_caches
from importlib.machinery import ModuleSpec, PathFinder
from importlib.metadata import distribution
from pathlib import Path
from types import ModuleType

from hpbench.errors import InputError
from hpbench.registry import modules

MODULE_PREFIX = "hpbench_file_"
# By suffix, for files in other languages: a function that fills in the file's module.
_LOADERS = distribution("hpbench").entry_points.select(group="hpbench.loaders")


class _Surroundings:
    """What one plugin file has imported from beside it, and from wherever else it chose."""

    def __init__(self, folder: Path) -> None:
        self.folder = str(folder)
        self.shared_path = sys.path[:]
        self.path = [self.folder, *sys.path]
        self.working_folder = os.getcwd()
        self.helpers: dict[str, ModuleType] = {}
        self.variables: dict[str, str] = {}
        self.loaded = False
        self._beside: set[str] = set()
        with suppress(OSError):
            self._beside = {name.partition(".")[0] for name in os.listdir(folder)}
        self._known: set[str] = set()

    @contextmanager
    def in_place(self) -> Iterator[None]:
        outside = sys.path[:], os.getcwd(), sys.dont_write_bytecode
        environment = {name: os.environ.get(name) for name in self.variables}
        os.environ.update(self.variables)
        hidden = {name: sys.modules.pop(name) for name in self._namesakes()}
        sys.modules.update(self.helpers)
        self._known = set(sys.modules)
        sys.path[:] = self.path
        _move_to(self.working_folder)
        # Cached bytecode would hide an edit made within the same second.
        sys.dont_write_bytecode = True
        sys.meta_path.insert(sys.meta_path.index(PathFinder), self)
        try:
            yield
        finally:
            sys.meta_path.remove(self)
            self.path, self.working_folder = sys.path[:], os.getcwd()
            if len(sys.modules) != len(self._known):
                self._adopt(sorted(sys.modules.keys() - self._known))
            for name in self.helpers:
                sys.modules.pop(name, None)
            sys.modules.update(hidden)
            sys.path[:], folder, sys.dont_write_bytecode = outside
            _move_to(folder)
            _restore(environment)

    def find_spec(
        self, name: str, path: Sequence[str] | None = None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        """Once the file is loaded, a module beside it cannot hide a library."""
        if path is None and self.loaded and name in self._beside:
            spec = PathFinder.find_spec(name, [p for p in sys.path if p != self.folder])
            if (place := modules.place_of(spec)) and not modules.is_users(place):
                return spec
        return None

    def is_shared(self, name: str, place: str) -> bool:
        """Whether any other plugin that imported this name would get this very file."""
        spec = modules.locate(name.partition(".")[0], self.shared_path)
        if modules.root_of(spec) == self.folder:
            return False
        return modules.place_of(modules.locate(name, self.shared_path)) == place

    def _adopt(self, new: list[str]) -> None:
        for name in new:
            top, place = name.partition(".")[0], _place(name)
            if top in self.helpers or (
                name == top and place and modules.is_users(place) and not self.is_shared(top, place)
            ):
                self.helpers[name] = sys.modules[name]

    def _namesakes(self) -> list[str]:
        """Others' modules that have the names of its helpers."""
        tops = {name for name in self.helpers if name in sys.modules}
        for name in filter(sys.modules.__contains__, self._beside):
            if (place := _place(name)) and name != "__main__" and modules.is_users(place):
                own = PathFinder.find_spec(name, [self.folder])
                if own and own.has_location and own.origin != place:
                    tops.add(name)
        return [name for name in sys.modules if name.partition(".")[0] in tops] if tops else []


_files: dict[str, _Surroundings] = {}
_running = ""
_lock = threading.RLock()


def module_name(path: Path) -> str:
    return MODULE_PREFIX + hashlib.sha256(bytes(path)).hexdigest()[:12]


def load_file(path: Path, name: str) -> ModuleType:
    """Run `path` as the module `name`, with its helpers as they are now."""
    module = ModuleType(name)
    module.__file__ = str(path)
    try:
        source = path.read_bytes()
    except (FileNotFoundError, IsADirectoryError):
        raise InputError("there is no such file. Check the path.") from None
    if path.suffix.lower() != ".py":
        for loader in _LOADERS.select(name=path.suffix[1:]):
            loader.load()(path, module)
            sys.modules[name] = module
            return module
        raise InputError("it is not a Python file or a MATLAB one. Give a .py or a .m file.")
    invalidate_caches()
    sys.modules[name], _files[name] = module, _Surroundings(path.parent)
    environment = os.environ.copy()
    try:
        with using(name):
            exec(compile(source, str(path), "exec"), vars(module))
    except BaseException:
        sys.modules.pop(name, None)
        raise
    finally:
        _files[name].variables = dict(os.environ.copy().items() - environment.items())
        _restore({variable: environment.get(variable) for variable in _files[name].variables})
    _files[name].loaded = True
    return module


@contextmanager
def using(module: str) -> Iterator[None]:
    """Run a plugin's code inside this block, so that it finds its own helpers and no others."""
    global _running
    with _lock:
        outer = _running
        if outer in _files and module not in _files:
            module = outer  # a plugin file's class may be that of one of its helpers
        _running = module
        try:
            if module == outer or module not in _files:
                yield
            else:
                with _files[module].in_place():
                    yield
        finally:
            _running = outer


def running() -> str:
    """The module of the plugin that is running, if any."""
    return _running


def shared_path() -> list[str]:
    """The import path without any plugin file's additions."""
    with _lock:
        return [*map(os.path.abspath, sys.path)]


def own_folders() -> list[str]:
    """Where the running plugin, and no other, looks for modules."""
    own = _files.get(_running)
    return [p for p in sys.path if p == own.folder or p not in own.shared_path] if own else []


def is_shared(name: str, place: str) -> bool:
    """Whether `place` is where the import path of every plugin leads for this module."""
    if _running in _files:
        return _files[_running].is_shared(name, place)
    return modules.place_of(modules.locate(name, _first_path)) == place


def helper_files(module: str) -> set[Path]:
    """Those that the plugin file has imported so far."""
    if module not in _files:  # a loader lists them itself
        return set(getattr(sys.modules.get(module), "__helper_files__", ()))
    helpers = _files[module].helpers.values()
    return {Path(file) for helper in helpers if (file := vars(helper).get("__file__"))}


def _move_to(folder: str) -> None:
    if folder != os.getcwd():  # which is rare, and a watched worker would note each move
        os.chdir(folder)


def _restore(variables: dict[str, str | None]) -> None:
    for name, value in variables.items():
        if value is None:
            os.environ.pop(name, None)
        else:
            os.environ[name] = value


def _place(name: str) -> str:
    module = getattr(sys.modules.get(name), "__dict__", {})
    return modules.place_of(module.get("__spec__")) or module.get("__file__") or ""


_first_path = sys.path[:]
