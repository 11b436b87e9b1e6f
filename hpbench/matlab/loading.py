"""Making a precoder's class from a .m file. The registry finds this by the file's suffix."""

import re
from pathlib import Path
from types import ModuleType
from typing import Annotated, Any

import pydantic

from hpbench.errors import InputError
from hpbench.interfaces.hooks import hookimpl
from hpbench.interfaces.plugins import OWN_COMBINER, Options
from hpbench.matlab.interpreter import SOURCES
from hpbench.matlab.precoder import MatlabPrecoder, own_work
from hpbench.matlab.programs import SETTING, Program, find_program
from hpbench.matlab.reach import Reach, reach_of
from hpbench.matlab.source import STRING, header_of, text_of, without_comments
from hpbench.registry import recording
from hpbench.registry.inputs import UNKNOWN, Input


def load(path: Path, module: ModuleType) -> None:
    """Give `module` the class, and the hook that offers it."""
    with own_work():
        header, program = header_of(path), find_program()
        reach = reach_of(path, recording.depends_on, header.depends_on)
        _refuse_namesakes(path, reach)
        _record(program, reach)
    options = {name: (_type_of(default), default) for name, default in header.options.items()}
    attributes = {
        "__module__": module.__name__,
        "name": path.stem.replace("_", "-"),
        "summary": header.summary,
        "combiner": OWN_COMBINER if header.outputs == 4 else None,
        "Options": pydantic.create_model("Options", __base__=Options, **options),  # type: ignore[call-overload]
        "file": path,
        "outputs": header.outputs,
        "program": program,
        "persistent": reach.persistent,
    }
    precoder = type(path.name.replace(".", "_"), (MatlabPrecoder,), attributes | header.attributes)
    vars(module)[precoder.__name__] = precoder
    vars(module)["hpbench_precoders"] = hookimpl(lambda: [precoder])
    vars(module)["__helper_files__"] = {file for file in reach.files if file.is_file()}


def _type_of(default: object) -> Any:
    if isinstance(default, bool | str):
        return type(default)
    # MATLAB has one kind of number: a default of 1 does not rule out 0.5.
    number = Annotated[float, pydantic.PlainSerializer(_plain)]
    return list[number] if isinstance(default, list) else number


def _plain(number: float) -> float:
    return int(number) if float(number).is_integer() and abs(number) < 1e15 else number


def _refuse_namesakes(function: Path, reach: Reach) -> None:
    """A file that would be run in place of the function, or of one that the bridge calls."""
    code = re.sub(STRING, "", without_comments("".join(map(text_of, SOURCES))))
    called = set(re.findall(r"(?<![\w.])(\w+)\(", code))
    called -= set(re.findall(r"function (?:\w+ = )?(?!hpbench_)(\w+)\(", code))
    for path in sorted(reach.on_path):
        if path.parent.name == "private" or path.parent.name[:1] in ("+", "@"):
            continue
        if path.stem in called:
            raise InputError(f"{path} hides the built-in {path.stem}, which is needed. Rename it.")
        if path != function and path.with_suffix(".m") == function:
            raise InputError(f"{path.name} would be run in its place. Remove it, or rename one.")


def _record(program: Program, reach: Reach) -> None:
    if recorder := recording.recorder:
        recorder.note(Input("variable", SETTING))
        recorder.note(Input("file", Path(program.path).as_posix()))
        if reach.opaque:
            recorder.note(Input("unseen", reach.opaque), UNKNOWN)
