"""Loading a plugin from one Python file, with no packaging."""

import hashlib
import sys
from importlib import invalidate_caches
from pathlib import Path
from types import ModuleType

from hpbench.errors import InputError

MODULE_PREFIX = "hpbench_file_"

# The helper modules that earlier loads brought in, which an edit may have outdated.
_helpers: set[str] = set()
_folders: list[str] = []


def module_name(path: Path) -> str:
    return MODULE_PREFIX + hashlib.sha256(bytes(path)).hexdigest()[:12]


def load_file(path: Path, name: str) -> ModuleType:
    """Run `path` as the module `name`. It can import the modules that lie beside it."""
    if not path.is_file():
        raise InputError("there is no such file. Check the path.")
    if path.suffix.lower() != ".py":
        raise InputError("it is not a Python file. Give a file that ends in .py.")
    module = ModuleType(name)
    module.__file__ = str(path)
    folder, before = str(path.parent), set(sys.modules)
    sys.modules[name] = module
    sys.path.insert(0, folder)
    # Cached bytecode would hide an edit made within the same second.
    writing, sys.dont_write_bytecode = sys.dont_write_bytecode, True
    invalidate_caches()
    try:
        exec(compile(path.read_bytes(), str(path), "exec"), vars(module))
    finally:
        sys.dont_write_bytecode = writing
        sys.path.remove(folder)
        _helpers.update(new for new in set(sys.modules) - before if _lies_in(new, path.parent))
        if folder not in sys.path:
            # Last, for imports inside functions, so that it cannot hide a library.
            sys.path.append(folder)
            _folders.append(folder)
    return module


def is_helper(name: str) -> bool:
    return name in _helpers


def forget_files() -> None:
    """Undo earlier loads, so that a notebook sees the helpers as they are now."""
    for name in _helpers:
        sys.modules.pop(name, None)
    sys.path[:] = [entry for entry in sys.path if entry not in _folders]
    _helpers.clear()
    _folders.clear()


def rival_helper(path: Path, imported: set[str]) -> Path | None:
    """A module beside `path` that it imports, but that another plugin's namesake has displaced."""
    for name in imported & _helpers:
        beside = [path.parent / f"{name}.py", path.parent / name / "__init__.py"]
        loaded = Path(getattr(sys.modules[name], "__file__", None) or path)
        for own in filter(Path.is_file, beside):
            if own.read_bytes() != loaded.read_bytes():
                return own
    return None


def _lies_in(name: str, folder: Path) -> bool:
    top = folder / name.partition(".")[0]
    file = Path(getattr(sys.modules[name], "__file__", None) or "")
    return file == top.with_suffix(".py") or top in file.parents
