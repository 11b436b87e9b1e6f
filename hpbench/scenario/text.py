"""From a scenario file's bytes, however an editor saved them, to plain values."""

import codecs
import re
import tomllib
from pathlib import Path
from typing import Any

from hpbench import limits
from hpbench.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WINDOWS_PATH = re.compile(r'''(?im)(\b(?:file|style)"?[ \t]*=[ \t]*)"([^"\n]*\\[^"\n]*)"''')
_HINTS = (
    ("^```", "Delete the lines that begin with ```."),
    ("[“”‘’]", "Use straight quotes."),
    ("[−–]", "Use a plain hyphen for the minus sign."),
    ("[\xa0\u2000-\u200b\u202f\u3000]", "It has a special space: type a plain one."),
    (r"=\s*-?[\d.]+\s*:\s*-?\d", "Write a range as { start = -20, stop = 20, step = 5 }."),
    (r"=\s*-?\d+,\d", "Write decimals with a point, and lists in [ ]."),
    (r";\s*$|^\s*%", "Lines need no semicolon, and comments begin with #."),
    (r"\\", "Put text with a backslash in 'single quotes'."),
    (r"=\s*(True|False|TRUE|FALSE)\b", "Write true and false in lower case."),
    (r"[=,\[]\s*([A-Za-z]|\d+\s*[x×])", 'Put words and shapes in "quotes".'),
)


def read_toml(path: Path) -> dict[str, Any]:
    if not path.is_file():
        raise InputError(
            f"{path} does not exist, or is not a file. `hpbench init` writes one to start from."
        )
    if path.stat().st_size > limits.SCENARIO_BYTES:
        raise InputError(f"{path} is over 1 MB, so it is no scenario. Give a .toml file.")
    content = path.read_bytes().removeprefix(codecs.BOM_UTF8)
    try:
        return parse_toml(content.decode(_encoding(content)), str(path))
    except UnicodeDecodeError:
        return _parse_code_page(content, path)


def parse_toml(text: str, where: str) -> dict[str, Any]:
    if "\0" in text:
        raise InputError(f"{where} is not a text file. Give a scenario, which is a .toml file.")
    text = re.sub(r"\r+\n?", "\n", text).rstrip("\x1a")
    try:
        return tomllib.loads(_WINDOWS_PATH.sub(_forward_slashes, text))
    except RecursionError:
        raise InputError(f"{where} nests its brackets too deeply. Flatten them.") from None
    except ValueError as error:
        found = re.search(r"line (\d+)", str(error))
        line = text.split("\n")[int(found[1]) - 1].strip() if found else ""
        hint = next((hint for sign, hint in _HINTS if re.search(sign, line)), "")
        shown = f" The line is: {line[:200]}" if line else ""
        raise InputError(f"{where} is not valid TOML: {error}. {hint}{shown}".strip()) from None


def read_text(path: Path) -> str:
    """A small file of settings, in which anything but Unicode can only be in comments."""
    if path.stat().st_size > limits.SCENARIO_BYTES:
        raise InputError(f"{path} is over 1 MB, so it is no file of settings. Check the path.")
    content = path.read_bytes().removeprefix(codecs.BOM_UTF8)
    return content.decode(_encoding(content), errors="replace").rstrip("\x1a")


def _encoding(content: bytes) -> str:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    if content[:2].count(0) == 1:
        return "utf-16-le" if content[0] else "utf-16-be"
    return "utf-8"


def _forward_slashes(match: re.Match[str]) -> str:
    # In "data\new.h5" nobody means a line break. A \u escape is one, as programs write them.
    return match[1] + '"' + re.sub(r"\\\\|\\(?!u[0-9a-fA-F]{4})", "/", match[2]) + '"'


def _parse_code_page(content: bytes, path: Path) -> dict[str, Any]:
    """A file does not say which code page it is in, so its accents are safe only in comments."""
    # Byte D7 between digits is × in every Western and Central European code page.
    content = re.sub(rb"(?<=\d)( ?)\xd7( ?)(?=\d)", rb"\1x\2", content)
    text = content.decode("utf-8", errors="replace")
    # The parser cannot be asked: in Shift JIS, the second byte of a letter may be a backslash.
    before_comment = re.compile(r"""(?:"[^"]*"|'[^']*'|[^#])*""")
    for number, line in enumerate(text.splitlines() if "\0" not in text else (), 1):
        if "\ufffd" in before_comment.findall(line)[0]:
            raise InputError(
                f"{path}, line {number}: the file is not in UTF-8, and its accents could belong "
                "to any of several Windows code pages. Save it again with the encoding UTF-8."
            )
    return parse_toml(text, str(path))
