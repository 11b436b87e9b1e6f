"""Digests of code that can be known before it runs: hpbench's own, and a plugin's class."""

import ast
import hashlib
import inspect
import secrets
import sys
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import cache, lru_cache
from importlib import metadata
from pathlib import Path

from hpbench.registry import modules
from hpbench.registry.loading import MODULE_PREFIX

_ROOT = Path(__file__).parents[1]
_NUMERICAL_CORE = ("toolbox", "interfaces", "matlab", "channels", "evaluation", "scheduling/cells")
# These make or show channel sets, and a result is already tied to its channels' content.
_NOT_NUMERICAL = ("importing", "export", "generate", "sources", "summary")


def core_files(root: Path = _ROOT) -> list[Path]:
    """The part of hpbench that a rate can depend on."""
    return [
        path
        for path in (*root.rglob("*.py"), *root.rglob("*.m"))
        if (name := path.relative_to(root).as_posix()).startswith(_NUMERICAL_CORE)
        and not name.startswith(tuple(f"channels/{part}" for part in _NOT_NUMERICAL))
    ]


@cache
def core_digest() -> str:
    return digest_of(core_files())


@cache
def numerical_libraries() -> dict[str, str]:
    return {name: metadata.version(name) for name in ("numpy", "scipy")}


@cache
def hpbench_digest() -> str:
    """All of hpbench, since two machines that work together must agree on more than rates."""
    return digest_of(_ROOT.rglob("*.py"))


def files_of(plugin: type) -> set[Path]:
    """The files of the class and its bases, and those of their packages that they import.

    That is all there is to a built-in. What others import and read is seen as they run.
    """
    if plugin.__module__.startswith("hpbench."):  # one that the core has for its own use
        return set(Path(inspect.getfile(plugin)).parent.glob("*.py"))
    files, seen = set(), set()
    waiting = [ancestor.__module__ for ancestor in plugin.__mro__]
    while waiting:
        name = waiting.pop()
        top = name.partition(".")[0]
        if name in seen or top in ("hpbench", "__main__"):
            continue
        seen.add(name)
        file = getattr(sys.modules.get(name), "__file__", None)
        path = Path(file or modules.place_of(modules.locate(name)))
        if path.is_file() and (name == plugin.__module__ or top not in sys.stdlib_module_names):
            files.add(path)
            if hasattr(sys.modules.get(top), "__path__"):
                waiting += [n for n in _imports(name, path) if n.startswith(f"{top}.")]
    return files


def imported_beside(file: Path) -> set[Path]:
    """A guess, to spare Dask a round: the modules in its folder that its import statements name."""
    found, waiting = set(), [file]
    while waiting:
        if (path := waiting.pop()) not in found and path.is_file():
            found.add(path)
            for top in {name.partition(".")[0] for name in _imports("", path)}:
                waiting.append(file.parent / f"{top}.py")
                if (file.parent / top / "__init__.py").is_file():
                    waiting += (file.parent / top).rglob("*.py")
    return found


def named_files(texts: Iterable[object], sources: Iterable[Path], folder: Path) -> set[Path]:
    """A guess at what is read out of sight: the files that these texts, or these sources', name."""
    constants = [n.value for p in sources for n in _nodes(p) if isinstance(n, ast.Constant)]
    found, waiting = set(), [*texts, *constants]
    while waiting:
        value = waiting.pop()
        if isinstance(value, list | dict):
            waiting += value.values() if isinstance(value, dict) else value
        elif isinstance(value, str | Path):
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


def digest_of(files: Iterable[Path]) -> str:
    """The same on any machine that holds the same files."""
    parts = []
    for path in files:
        content = path.read_bytes()
        if path.suffix == ".py":
            content = content.replace(b"\r\n", b"\n")
        parts.append(hashlib.sha256(path.name.encode() + content).digest())
    return hashlib.sha256(b"".join(sorted(set(parts)))).hexdigest()


def _nodes(path: Path) -> list[ast.AST]:
    """Its import statements and constants."""
    return _parsed(path.read_bytes())


@lru_cache(maxsize=256)  # the built-ins share most of their helpers
def _parsed(source: bytes) -> list[ast.AST]:
    with suppress(SyntaxError, ValueError):
        nodes = ast.walk(ast.parse(source))
        return [n for n in nodes if isinstance(n, ast.Import | ast.ImportFrom | ast.Constant)]
    return []


def _imports(name: str, path: Path) -> Iterator[str]:
    package = name.split(".") if path.name == "__init__.py" else name.split(".")[:-1]
    for node in _nodes(path):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            start = package[: len(package) - node.level + 1] if node.level else []
            if base := ".".join([*start, *filter(None, [node.module])]):
                yield from (base, *(f"{base}.{alias.name}" for alias in node.names))
