"""Where a module lies, and whether it is a user's code or a library, which counts by version."""

import os
import sys
import sysconfig
from collections.abc import Sequence
from contextlib import suppress
from functools import cache
from importlib import metadata
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path

_CORE = Path(__file__).parents[1]
_PYTHON = (Path(sysconfig.get_path("stdlib")), Path(sys.base_exec_prefix, "DLLs"))
_SITES = ("site-packages", "dist-packages")
# However they were installed, nobody edits these in place.
_ALWAYS_LIBRARIES = ("numpy", "scipy", "h5py")

plugin_packages: set[str] = set()


def locate(name: str, search_path: Sequence[str] | None = None) -> ModuleSpec | None:
    """What a new process would import, found without running anything."""
    top, *rest = name.split(".")
    for finder in sys.meta_path:
        places = search_path if finder is PathFinder else None
        if getattr(finder, "__module__", "").startswith("hpbench."):
            continue
        if spec := finder.find_spec(top, places):
            break
    else:
        return None
    for part in rest:
        if not (spec := PathFinder.find_spec(part, list(spec.submodule_search_locations or []))):
            return None
    return spec


def place_of(spec: ModuleSpec | None) -> str:
    """A module's file, or the first folder of a package that has none. Empty if it has neither."""
    if spec and spec.has_location and spec.origin:
        return os.path.abspath(spec.origin)
    with suppress(KeyError):  # a namespace package whose parent is not loaded
        for folder in (spec and spec.submodule_search_locations) or ():
            return os.path.abspath(folder)
    return ""


def root_of(spec: ModuleSpec | None) -> str:
    """The folder in which a top-level module or package lies."""
    place = place_of(spec)
    in_package = os.path.basename(place).startswith("__init__.")
    return os.path.dirname(os.path.dirname(place) if in_package else place)


def count_by_content(packages: set[str]) -> None:
    """These hold a plugin in use, so they are no libraries, however they were installed."""
    if not packages <= plugin_packages:
        plugin_packages.update(packages)
        is_users.cache_clear()


@cache
def is_users(file: str) -> bool:
    """False for the files of Python, of hpbench's core and of libraries."""
    top = _top_of(file)
    return top is None or top in plugin_packages or (top != "" and not version_of(top, file))


def version_of(top: str, file: str) -> str:
    """The version of the library `top` at `file`. Empty if a version does not pin its content."""
    if top in _ALWAYS_LIBRARIES:
        return _version(top, None)
    site = next((p for p in Path(file).parents if p.name in _SITES), None)
    return _version(top, str(site)) if site else ""


def forget_versions() -> None:
    """A notebook may have installed something since its last run."""
    for known in (is_users, _version, _distributions):
        known.cache_clear()


def _top_of(file: str) -> str | None:
    """The installed module that a file is part of; "" for Python's own; None for neither."""
    if file.startswith("<"):
        return "" if file.startswith("<frozen") else None
    path = Path(file)
    if path.is_relative_to(_CORE):
        return ""
    for depth, part in enumerate(path.parts[:-1]):
        if part in _SITES:
            top = path.parts[depth + 1]
            return "" if top.endswith(("-info", ".libs")) else top.partition(".")[0]
    return "" if any(map(path.is_relative_to, _PYTHON)) else None


@cache
def _version(top: str, site: str | None) -> str:
    versions = []
    found = list(metadata.distributions(name=top, path=[site] if site else sys.path))[:1]
    for distribution in found or _distributions(site).get(top, []):
        # `pip install ./mine` gives new code the old version number. Conda marks most packages so.
        from_source = distribution.read_text("direct_url.json") is not None
        if site and from_source and (distribution.read_text("INSTALLER") or "").strip() != "conda":
            return ""
        versions.append(distribution.version)
    return ", ".join(sorted(versions))


@cache
def _distributions(site: str | None) -> dict[str, list[metadata.Distribution]]:
    """By module, for those that are installed under another name, as yaml is by PyYAML."""
    by_top: dict[str, list[metadata.Distribution]] = {}
    for distribution in metadata.distributions(path=[site] if site else sys.path):
        lines = (distribution.read_text("RECORD") or "").splitlines()
        for top in {line.partition("/")[0].partition(".")[0] for line in lines}:
            by_top.setdefault(top, []).append(distribution)
    return by_top
