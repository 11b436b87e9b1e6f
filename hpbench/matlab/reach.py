"""Which files a .m function can reach, as far as its text tells.

Any word of a file may be a call, so every helper that a word names counts. A data file or a folder
counts where its name is spelt out. Where a name is computed, the function is opaque.
"""

import os
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TypeAlias

from hpbench.matlab.source import STRING, text_of, without_comments

DependsOn: TypeAlias = Callable[[Path, str], Path]

_CODE = ("*.m", "*.p", "*.oct", "*.mex*", "*.mlx", "[+@]*")
_READERS = (
    "load|fopen|importdata|matfile|fileread|textread|csvread|csv2cell|dlmread|xlsread|imread|"
    "audioread|ncread|h5read|hdf5read|read(?:matrix|table|cell|struct|lines|timetable)|isfile"
)
_PATHS = "addpath|cd|chdir"
_SCRIPTS = "run|source"
# What these reach cannot be told from the text.
_OPAQUE = (
    r"eval|evalc|evalin|system|unix|dos|popen2?|getenv|dir|ls|glob|readdir|what|copyfile|unzip|"
    r"webread|urlread|path|userpath|py|pyrun|pyrunfile|java|javaObject|javaMethod|loadlibrary|"
    r"autoload|\w+[dD]atastore|import\w*(?:Network|Layers)\w*|fileattrib|stat"
)
_ANY_FUNCTION = r"\b(?:str2func|inline|feval\s*\(\s*[^@\s])"
_OWN_FOLDER = (
    r"""fileparts\((?:mfilename\(['"]fullpath(?:ext)?['"]\)|which\(mfilename(\(\))?\))\)"""
)


@dataclass
class Reach:
    files: set[Path] = field(default_factory=set)
    """The code that it may call."""
    on_path: set[Path] = field(default_factory=set)
    """All the code in its folders."""
    opaque: str = ""
    """The first call whose reading cannot be told, if there is one."""
    persistent: bool = False
    """Whether it may have persistent variables."""


def reach_of(function: Path, depends_on: DependsOn, listed: Sequence[str] | None = None) -> Reach:
    """Each file, and each listing of a folder, is declared to `depends_on` before it is read.

    `listed` is the author's word on what computed names reach: files, patterns and folders.
    """
    search = _Search(function, depends_on)
    found = [search.add_listed(function.parent / pattern) for pattern in listed or ()]
    reach = search.run()
    # A name that matches nothing may be misspelt, so it vouches for nothing.
    return replace(reach, opaque="") if listed is not None and all(found) else reach


class _Search:
    def __init__(self, function: Path, depends_on: DependsOn) -> None:
        self.reach, self.depends_on = Reach(), depends_on
        self.function, self.home = function, function.parent
        self.folders: set[Path] = set()
        self.scripts = {function}
        self.words: set[str] = set()
        self.calls_any = False
        self.data: set[str] = set()
        self.written: set[Path] = set()

    def run(self) -> Reach:
        self._add_folder(self.home)
        while new := sorted((self.scripts | set(self._named())) - self.reach.files):
            for path in new:
                self._read(path)
        # A data file is looked for along the whole path.
        for path in sorted({folder / name for folder in self.folders for name in self.data}):
            if path in self.written:
                self._give_up(f"{path.name}, which is both read and written,", self.function)
            else:
                self._declared(path)
        self.reach.persistent |= bool(self.reach.opaque)
        return self.reach

    def add_listed(self, pattern: Path) -> bool:
        paths = sorted(self._declared(pattern.parent, pattern.name).glob(pattern.name))
        for path in paths:
            if self._declared(path).is_dir():
                self._add_folder(path)
                self.add_listed(path / "[!.]*")
        return bool(paths)

    def _named(self) -> Iterator[Path]:
        for path in self.reach.on_path:
            # A class's operators are called without their names.
            if self.calls_any or path.stem in self.words or path.parent.name.startswith("@"):
                yield path

    def _add_folder(self, folder: Path) -> None:
        if folder in self.folders or not self._declared(folder, "*.m").is_dir():
            return
        self.folders.add(folder)
        for pattern in _CODE:
            for path in sorted(self._declared(folder, pattern).glob(pattern)):
                if path.is_dir():
                    self._add_folder(path)
                elif not path.name.startswith("."):
                    self.reach.on_path.add(path)
        self._add_folder(folder / "private")

    def _add_tree(self, folder: Path) -> None:
        self._add_folder(folder)
        if (found := self._declared(folder)).is_dir():
            for path in sorted(found.iterdir()):
                if path.is_dir() and not path.is_symlink() and not path.name.startswith("."):
                    self._add_tree(path)

    def _read(self, path: Path) -> None:
        self.reach.files.add(path)
        if not (path := self._declared(path)).is_file():
            return
        if path.suffix != ".m":
            self._give_up("compiled code", path)
            return
        text = text_of(path)
        self.words.update(re.findall(r"\w+", text))
        file = _File(path, without_comments(text))
        self.reach.persistent |= bool(re.search(r"\bpersistent\b", file.bare))
        self.calls_any |= bool(re.search(_ANY_FUNCTION, file.bare))
        for name, _ in file.calls(_OPAQUE):
            if not file.assigned(name):
                self._give_up(name, path)
        if re.search(r"(?m)^\s*!", file.bare):
            self._give_up("a shell command", path)
        for name, arguments in file.calls(f"{_PATHS}|{_SCRIPTS}|{_READERS}|exist|save"):
            if not self._follow(name, arguments, file) and not file.assigned(name):
                self._give_up(name, path)

    def _follow(self, name: str, arguments: list[str], file: "_File") -> bool:
        """False if a name is computed."""
        arguments = [a for a in arguments if not re.fullmatch(r"""['"]-[\w.-]+['"]""", a)]
        modes = "".join(arguments[1:2]).strip("'\"")
        if name == "addpath":
            followed = [self._follow_folder(argument, file) for argument in arguments]
            return bool(followed) and all(followed)
        if name == "exist" and modes in ("var", "builtin", "class"):
            return True
        target = file.value(arguments[0]) if arguments else None
        names = [] if target is None else [target, f"{target}.mat"]
        if name == "save" or (name == "fopen" and re.fullmatch("[waWA][bt]?", modes)):
            self.written.update(self.home / each for each in names)
            return True
        if target is None or name in ("cd", "chdir"):
            return target == str(self.home)
        if re.fullmatch(_SCRIPTS, name):
            self.scripts.add(script := self.home / f"{target.removesuffix('.m')}.m")
            return script.parent == self.home  # another would become the working folder
        self.data.update(names)
        return True

    def _follow_folder(self, argument: str, file: "_File") -> bool:
        tree = re.fullmatch(r"genpath\s*\((.*)\)", argument)
        folder = file.value(tree[1] if tree else argument)
        if folder is None or os.pathsep in folder.removeprefix(str(self.home)):
            return False
        (self._add_tree if tree else self._add_folder)(self.home / folder)
        return True

    def _declared(self, path: Path, pattern: str = "*") -> Path:
        if (found := self.depends_on(path, pattern)) != path:
            # On Dask, where the interpreter will not read the copy.
            self._give_up(f"the absolute path {path}", self.function)
        return found

    def _give_up(self, what: str, path: Path) -> None:
        self.reach.opaque = self.reach.opaque or f"{what} in {path.name}"
        self.calls_any = True


class _File:
    def __init__(self, path: Path, code: str) -> None:
        self.path, self.code = path, code
        self.bare = re.sub(STRING, lambda m: "'" * len(m[0]), code)
        """With the strings blanked out, and everything in the same place."""

    def assigned(self, name: str) -> bool:
        """Whether it is a variable, as `dir` or `load` may well be."""
        return bool(self._assignments(name))

    def calls(self, names: str) -> Iterator[tuple[str, list[str]]]:
        """Each use of one of these, with its arguments as expressions."""
        for use in re.finditer(rf"(?<![\w.])({names})\b[ \t]*", self.bare):
            start, starts_line = use.end(), self.bare[: use.start()].rstrip(" \t")[-1:] in "\n;,"
            if self.bare.startswith("(", start):
                yield use[1], self._split(start + 1, ",")
            elif starts_line and (words := self._split(start, " \t")):  # as in: load x.mat
                yield use[1], [w if w[0] in "'\"" else f"'{w}'" for w in words]
            else:
                yield use[1], []

    def value(self, expression: str, depth: int = 0) -> str | None:
        """The path that an expression spells out, if it does."""
        expression = expression.strip()
        inner, tight = _File(self.path, expression), "".join(expression.split())
        if re.fullmatch(STRING, expression):
            return os.path.expanduser(expression[1:-1].replace(expression[0] * 2, expression[0]))
        if re.fullmatch(_OWN_FOLDER, tight):
            return str(self.path.parent)
        if known := {"pwd": ".", "filesep": "/"}.get(tight.removesuffix("()")):
            return known
        if joined := re.fullmatch(r"(fullfile\s*\(|\[).*[)\]]", expression):
            separators, glue = (", \t", "") if joined[1] == "[" else (",", "/")
            parts = [self.value(part, depth) for part in inner._split(joined.end(1), separators)]
            return None if None in parts else glue.join(filter(None, parts))
        if re.fullmatch(r"\w+", expression) and depth < 5:
            match self._assignments(expression):
                case [int(start)]:
                    return self.value("".join(self._split(start, "")), depth + 1)
        return None

    def _assignments(self, name: str) -> list[int | None]:
        """Where each value of this variable begins; None where that is not plain."""
        word = rf"(?<![\w.]){name}\b"
        plain = [m.end() for m in re.finditer(rf"{word}\s*=(?!=)", self.bare)]
        other = re.findall(
            rf"{word}[ \t]*(?:[({{][^=\n;()]*[)}}]|[^=\n\[]*\])[ \t]*=(?!=)"
            rf"|\b(?:function|global|persistent)\b.*{word}|@\([^)]*{word}",
            self.bare,
        )
        return [*plain, *[None] * len(other)]

    def _split(self, start: int, separators: str) -> list[str]:
        """The parts from `start` to the bracket that closes them, or to the statement's end."""
        parts, depth = [""], 0
        for mark, character in zip(self.bare[start:], self.code[start:], strict=True):
            depth += (mark in "([{") - (mark in ")]}")
            if not depth and mark in separators:
                parts.append("")
            elif depth < 0 or (not depth and mark in "\n;,"):
                break
            else:
                parts[-1] += character
        return [part.strip() for part in parts if part.strip()]
