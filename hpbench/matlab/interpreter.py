"""One running Octave or MATLAB, and the files by which hpbench_serve.m is spoken to."""

import io
import os
import pickle
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
import time
import weakref
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

from scipy.io import loadmat, savemat

from hpbench.interfaces.foreign import ForeignError
from hpbench.matlab.guard import DIE_WITH_PARENT
from hpbench.matlab.programs import Program

SERVER = Path(__file__).with_name("hpbench_serve.m")
SOURCES = (SERVER, SERVER.with_name("hpbench_call.m"))
START_SECONDS = 300
_MOST_PRINTED = 2**20
# Functions that would end the interpreter or wait for a person, and what each does in its place.
_STAND_INS = {
    "exit": "error('it called exit. Return instead')",
    "quit": "error('it called quit. Return instead')",
    "input": "error('it called input, and nobody is there to answer. Declare an option instead')",
    "keyboard": "error('it reached keyboard, which only `hpbench debug` can stop at')",
    "pause": "if nargin == 0, error('it called pause, and nobody is there to press a key'); end\n"
    "[varargout{1:nargout}] = builtin('pause', varargin{:});",
}
# Folders that these put on the path would be neither watched nor sent to a cluster.
_DROPPED_VARIABLES = ("OCTAVE_PATH", "MATLABPATH")


class Interpreter:
    """It serves one function, from that function's folder, until it is dropped or stopped."""

    def __init__(self, program: Program, function: Path) -> None:
        self.program, self._turn, self._sys = program, 0, b""
        self._folder = Path(tempfile.mkdtemp(prefix="hpbench-"))
        self._environment = {k: v for k, v in os.environ.items() if k not in _DROPPED_VARIABLES} | {
            "HPBENCH_EXCHANGE": str(self._folder),
            "HPBENCH_FOLDER": str(function.parent),
            "HPBENCH_FUNCTION": function.stem,
        }
        guard = [sys.executable, "-I", "-S", str(SERVER.with_name("guard.py")), str(self._folder)]
        self._output = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
        self._guard = subprocess.Popen(
            [*guard, *program.command(SERVER.stem)],
            cwd=self._code_folder("serving", _STAND_INS),
            env=self._environment,
            stdin=subprocess.PIPE,
            stdout=self._output,
            stderr=self._output,
            # It must outlast the worker's process group, to clear up.
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        self.stop = weakref.finalize(self, _stop, self._guard)
        self._wait(START_SECONDS)

    @property
    def running(self) -> bool:
        return self._guard.poll() is None

    def ask(self, request: dict[str, Any]) -> dict[str, Any]:
        self._drop_printed()
        # Writing `sys` takes longer than all the rest, and it seldom changes.
        before, self._sys = self._sys, pickle.dumps(request["sys"])
        self._write({k: v for k, v in request.items() if k != "sys" or self._sys != before})
        self._turn += 1
        (flag := self._folder / f"ask-{self._turn}").touch()
        self._wait()
        flag.unlink()
        return dict(loadmat(self._folder / "reply.mat"))

    def ask_in_debugger(self, request: dict[str, Any], step: bool) -> dict[str, Any] | None:
        """In a second interpreter, on this terminal. None if the function did not finish."""
        self._write(request)
        statement = f"{SERVER.stem}('{'step' if step else 'error'}')"
        debugger = subprocess.Popen(
            self.program.command(statement, interactive=True),
            cwd=self._code_folder("debugging", {}),
            env=self._environment,
            stdin=None if os.isatty(0) else subprocess.PIPE,
            bufsize=0,
            preexec_fn=DIE_WITH_PARENT,
        )
        threading.Thread(target=_type_into, args=[debugger.stdin], daemon=True).start()
        try:
            debugger.wait()
        finally:
            debugger.kill()
        reply = self._folder / "reply.mat"
        return dict(loadmat(reply)) if reply.exists() else None

    def printed(self) -> str:
        """Since the last request began."""
        self._output.seek(0)
        return self._output.read().decode(errors="replace")

    def is_own(self, file: str) -> bool:
        return self._folder.name in file

    def _drop_printed(self) -> None:
        self._output.seek(0)
        self._output.truncate()

    def _code_folder(self, name: str, stand_ins: dict[str, str]) -> Path:
        """Apart from the requests, since Octave reads a folder on its path anew at each change."""
        (folder := self._folder / name).mkdir(exist_ok=True)
        for source in SOURCES:
            shutil.copyfile(source, folder / source.name)
        for function, body in stand_ins.items():
            text = f"function varargout = {function}(varargin)\n{body}\n"
            (folder / f"{function}.m").write_text(text)
        return folder

    def _write(self, request: dict[str, Any]) -> None:
        for name in ("request.mat", "reply.mat"):  # ext4 flushes a file that is overwritten
            (self._folder / name).unlink(missing_ok=True)
        content: Any = io.BytesIO()  # SciPy goes back and forth in what it writes
        savemat(content, request, long_field_names=True)
        (self._folder / "request.mat").write_bytes(content.getbuffer())

    def _wait(self, limit: float = float("inf")) -> None:
        flag, start = str(self._folder / f"done-{self._turn}"), time.monotonic()
        try:
            while not os.access(flag, os.F_OK):
                waited = time.monotonic() - start
                if not self.running or waited > limit:
                    raise ForeignError(self._lost())
                if self._output.tell() > _MOST_PRINTED:  # an endless loop must not fill the disk
                    self._drop_printed()
                time.sleep(min(0.05, max(0.0002, waited / 20)))
        except BaseException:
            self.stop()  # or its late reply would be taken for the next request's
            raise
        os.unlink(flag)

    def _lost(self) -> str:
        status, name, last_words = self._guard.poll(), self.program.name, self.printed()[-2000:]
        how = f"exit status {status}" if status is not None else f"after {START_SECONDS} s"
        if status and 128 < status < 128 + signal.NSIG:
            how = f"signal {status - 128}"
        what = f"ended {name}" if self._turn else f"could not start {name}, {self.program.path}"
        return f"{what} ({how})\n\n{last_words}".strip()


def _type_into(debugger: IO[bytes] | None) -> None:
    """Pass piped commands on, and then quit: at the end of its input Octave prompts for ever."""
    with suppress(OSError):
        while debugger:
            debugger.write(os.read(0, 4096) or b"\ndbquit\n")


def _stop(guard: "subprocess.Popen[bytes]") -> None:
    guard.communicate(b"stop")
