"""Keeping each result's inputs on disk, and checking them before it is used again."""

import hashlib
import json
from pathlib import Path

from hpbench.errors import RunError
from hpbench.files import atomic
from hpbench.registry.inputs import UNKNOWN, Input, Inputs, Snapshot

_NEVER_KNOWN = {
    "unseen": "hpbench cannot see what {} reads (list it with depends_on)",
    "remote": "{} was a Dask worker's own",
    "record": "the record of what was read is lost",
}


class InputRecords:
    """One run's view of the records in a cache. Results that read the same share one."""

    def __init__(self, cache: Path, now: Snapshot) -> None:
        self._folder, self._now = cache / "inputs", now
        self._verdicts: dict[str, list[str]] = {"": []}
        self._written: set[str] = set()
        self.reasons: list[str] = []
        """Why stored results are made again."""
        self.notices: list[str] = []

    def write(self, inputs: Inputs, name: str | None = None) -> str:
        """Gives the name, which is empty if there is nothing to record."""
        if name is None and not inputs.states:
            return ""
        text = json.dumps(sorted([*key, state] for key, state in inputs.states.items()), indent=0)
        name = name or hashlib.sha256(text.encode()).hexdigest()[:32]
        if name not in self._written:
            with atomic(self._folder / f"{name}.json") as scratch:
                scratch.write_text(text, encoding="utf-8")
            self._written.add(name)
        return name

    def read(self, name: str) -> Inputs:
        try:
            rows = json.loads((self._folder / f"{name}.json").read_bytes())
            return Inputs({Input(kind, key): state for kind, key, state in rows})
        except (OSError, ValueError, TypeError):
            return Inputs({Input("record", ""): UNKNOWN})

    def why_outdated(self, name: str) -> list[str]:
        """Why a result of an earlier run cannot be used. Empty if it can."""
        if name not in self._verdicts:
            changed = self._changed(self.read(name))
            self._verdicts[name] = [
                _NEVER_KNOWN.get(k.kind, "{} changed").format(k) for k in changed
            ]
        return self._verdicts[name]

    def require_same(self, inputs: Inputs) -> None:
        """Refuse a new result whose inputs are not those of the rest of the run."""
        self._now.adopt(inputs)
        for key in self._changed(inputs):
            if key.kind in _NEVER_KNOWN:
                continue
            if key not in inputs.incidental:
                raise RunError(
                    f"{key} changed during the run, so its results would be a mixture. Run the "
                    "same command again: it keeps what does not depend on that."
                )
            self.notices.append(f"{key} changed during the run, and results may depend on it.")

    def _changed(self, inputs: Inputs) -> list[Input]:
        return [key for key, state in inputs.states.items() if state != self._now[key]]
