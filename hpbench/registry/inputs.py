"""What a result can be computed from, besides its channels and options."""

import fnmatch
import hashlib
import os
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal, NamedTuple

from hpbench.registry import modules

ABSENT, FOLDER = "", "folder"
UNKNOWN = "unknown"
"""A state that nothing is ever found in, so that its result is never used again."""

Kind = Literal[
    "file",  # by its content, or its absence
    "listing",  # FOLDER/PATTERN, by the names that match
    "link",  # by where it leads
    "date",  # of a file's last change
    "module",  # a user's, on the import path, by its content
    "package",  # a user's, on the import path, by the folder that it lies in
    "library",  # by its version
    "variable",  # of the environment
    "environment",  # by all its variables
    "working folder",
    "unseen",  # something whose reading cannot be watched
    "remote",  # something that a Dask worker has, and this machine has not
    "record",  # stands for all the others, where their record cannot be read
]


class Input(NamedTuple):
    kind: Kind
    name: str

    def __str__(self) -> str:
        match self.kind:
            case "file" | "link":
                return shown(self.name)
            case "listing" | "date":
                return f"the {self.kind} of {shown(self.name)}"
            case "unseen" | "remote":
                return self.name
        return f"the {self.kind} {self.name}".strip()

    def state(self) -> str:
        """As it is now, in this process."""
        match self.kind:
            case "file":
                return content_of(self.name)
            case "listing":
                return _hashed("/".join(listed(self.name)))
            case "link":
                with suppress(OSError):
                    return os.readlink(self.name)
            case "date":
                with suppress(OSError):
                    return str(os.stat(self.name).st_mtime_ns // 1000)
            case "module":
                return content_of(modules.place_of(modules.locate(self.name)))
            case "package":
                return Path(modules.root_of(modules.locate(self.name))).as_posix()
            case "library" if place := modules.place_of(modules.locate(self.name)):
                return modules.version_of(self.name, place) or "unversioned"
            case "variable" if self.name in os.environ:
                return _hashed(os.environ[self.name])
            case "environment":
                names = sorted(name for name in os.environ if not is_incidental_variable(name))
                return _hashed("\0".join(f"{name}={os.environ[name]}" for name in names))
            case "working folder":
                return Path.cwd().as_posix()
        return ABSENT


@dataclass
class Inputs:
    """Each input, with the state that a worker found it in."""

    states: dict[Input, str] = field(default_factory=dict)
    incidental: set[Input] = field(default_factory=set)
    """Only looked for, or written by the plugin itself: a run goes on if one of these changes."""

    def add(self, other: "Inputs") -> None:
        essential = (self.states.keys() - self.incidental) | (
            other.states.keys() - other.incidental
        )
        for key, state in other.states.items():
            self.states[key] = state if self.states.get(key, state) == state else UNKNOWN
        self.incidental = self.states.keys() - essential


class Snapshot:
    """Each input as one run first saw it."""

    def __init__(self) -> None:
        self._states: dict[Input, str] = {}
        modules.forget_versions()

    def __getitem__(self, key: Input) -> str:
        if key not in self._states:
            self._states[key] = key.state()
        return self._states[key]

    def adopt(self, inputs: Inputs) -> None:
        """Go by what a worker saw first: code that it has loaded may since have been edited."""
        for key, state in inputs.states.items():
            if state != UNKNOWN:
                self._states.setdefault(key, state)


def content_of(path: str) -> str:
    if os.path.isdir(path):
        return FOLDER
    if not os.path.isfile(path):
        return ABSENT
    try:
        with open(path, "rb") as file:
            if path.endswith(".py"):  # a checkout on Windows is the same code
                return hashlib.sha256(file.read().replace(b"\r\n", b"\n")).hexdigest()
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError:
        return "unreadable"


def is_incidental_variable(name: str) -> bool:
    """One that a worker is given for its speed, or that a shell changes as it goes."""
    return name.endswith("_THREADS") or name.startswith("MALLOC_") or name in ("_", "OLDPWD")


def listed(pattern: str) -> list[str]:
    """The names that match FOLDER/PATTERN, less what editors and Python leave lying about."""
    folder, wanted = os.path.split(pattern)
    try:
        names = os.listdir(folder)
    except OSError:
        return []
    kept = (name for name in names if not name.startswith(".") and name != "__pycache__")
    return sorted(name for name in kept if fnmatch.fnmatchcase(name, wanted))


def shown(name: str) -> str:
    path, here = Path(name), Path.cwd()
    return str(path.relative_to(here) if here in path.parents else path)


def _hashed(text: str) -> str:
    return hashlib.sha256(os.fsencode(text)).hexdigest()
