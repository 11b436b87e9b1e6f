"""Which code a plugin is made of, so that a change to any of it is noticed."""

import ast
import hashlib
import secrets
import sys
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache
from importlib import metadata
from importlib.machinery import PathFinder
from pathlib import Path
from types import ModuleType

import hpbench
from hpbench.registry.loading import MODULE_PREFIX, is_helper

# Files such as trained weights count as code where the source or an option names them.
_DATA_SUFFIXES = (".npy", ".npz", ".mat", ".h5", ".pt", ".pth", ".onnx", ".pkl", ".safetensors")
_NUMERICAL_CORE = ("toolbox", "interfaces", "channels", "evaluation")


@dataclass
class Code:
    files: set[Path] = field(default_factory=set)
    libraries: dict[str, str] = field(default_factory=dict)
    """Installed libraries, which count by their version."""
    imported: set[str] = field(default_factory=set)

    def digest(self) -> str:
        """The same on any machine that holds the same files."""
        return _digest(self.files)


def code_of(plugin: type) -> Code:
    """The plugin's module, and all that it imports, directly or not."""
    code = Code()
    own = plugin.__module__.partition(".")[0]
    waiting = [ancestor.__module__ for ancestor in plugin.__mro__]
    while waiting:
        name = waiting.pop()
        top = name.partition(".")[0]
        standard = top in sys.stdlib_module_names and not is_helper(top)
        if name in code.imported or standard or top in ("hpbench", "__main__"):
            continue
        code.imported.add(name)
        version = None if top == own else _library_version(top)
        if version:
            code.libraries[top] = version
        elif path := _locate(name):
            code.files.add(path)
            waiting += [name.rpartition(".")[0] or name, *_held_modules(name)]
            if path.suffix == ".py":
                with suppress(SyntaxError, ValueError):
                    nodes = list(ast.walk(ast.parse(path.read_bytes())))
                    waiting += _imports(nodes, name, path)
                    texts = (node.value for node in nodes if isinstance(node, ast.Constant))
                    code.files |= data_files(texts, path.parent)
    return code


def data_files(values: Iterable[object], folder: Path) -> set[Path]:
    """The data files that these values name, from `folder` or from the working folder."""
    found = set()
    for value in values:
        if isinstance(value, list | dict):
            found |= data_files(value.values() if isinstance(value, dict) else value, folder)
        elif isinstance(value, str | Path) and str(value).endswith(_DATA_SUFFIXES):
            with suppress(OSError, ValueError):
                found |= {p for p in (folder / value, Path(value).absolute()) if p.is_file()}
    return found


def made_on_the_spot(plugin: type) -> bool:
    """True for a class of a notebook, script or function, whose source does not tell all."""
    if plugin.__module__.startswith(MODULE_PREFIX):
        return False
    home = sys.modules.get(plugin.__module__)
    return plugin.__module__ == "__main__" or getattr(home, plugin.__name__, None) is not plugin


def unique_digest() -> str:
    return secrets.token_hex(32)


@cache
def core_digest() -> str:
    """The part of hpbench that a rate can depend on."""
    root = Path(hpbench.__file__).parent
    return _digest(path for part in _NUMERICAL_CORE for path in (root / part).rglob("*.py"))


def _digest(files: Iterable[Path]) -> str:
    parts = []
    for path in files:
        content = path.read_bytes()
        if path.suffix == ".py":
            content = content.replace(b"\r\n", b"\n")
        parts.append(hashlib.sha256(path.name.encode() + content).digest())
    return hashlib.sha256(b"".join(sorted(set(parts)))).hexdigest()


def _library_version(top: str) -> str | None:
    path = _locate(top)
    if path is None or not {"site-packages", "dist-packages"} & set(path.parts):
        return None
    if version := getattr(sys.modules.get(top), "__version__", None):
        return str(version)
    try:
        return metadata.version(top)
    except metadata.PackageNotFoundError:
        return None


def _locate(name: str) -> Path | None:
    """A module's file, found without running it."""
    file = getattr(sys.modules.get(name), "__file__", None)
    if name not in sys.modules:
        places = None
        parts = name.split(".")
        for depth, part in enumerate(parts, 1):
            loaded = sys.modules.get(".".join(parts[:depth]))
            if loaded is not None:
                places = list(getattr(loaded, "__path__", []))
            elif spec := PathFinder.find_spec(part, places):
                file, places = spec.origin, list(spec.submodule_search_locations or [])
            else:
                return None
    return Path(file) if file and Path(file).is_file() else None


def _imports(nodes: list[ast.AST], name: str, path: Path) -> Iterator[str]:
    package = name.split(".") if path.name == "__init__.py" else name.split(".")[:-1]
    for node in nodes:
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            start = package[: len(package) - node.level + 1] if node.level else []
            if base := ".".join([*start, *filter(None, [node.module])]):
                yield from (base, *(f"{base}.{alias.name}" for alias in node.names))


def _held_modules(name: str) -> list[str]:
    """Modules that it got by other means than an import statement."""
    held = vars(sys.modules[name]).values() if name in sys.modules else ()
    if hasattr(sys.modules.get(name), "__path__"):
        return []  # a package holds whichever of its modules happen to be loaded
    return [value.__name__ for value in held if isinstance(value, ModuleType)]
