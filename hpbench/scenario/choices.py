"""A plugin with the options that a scenario gives it, any of which may be swept."""

import hashlib
import json
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import product
from typing import Any, Self, get_args, get_origin

import cloudpickle
import pydantic

from hpbench import limits
from hpbench.errors import InputError
from hpbench.registry.catalog import Entry
from hpbench.registry.loading import using
from hpbench.scenario.document import Sweep
from hpbench.scenario.tables import read_table, respelt
from hpbench.scenario.values import is_sweep, swept


@dataclass(frozen=True)
class Choice:
    entry: Entry
    given: dict[str, Any]
    """As the plugin is to get them. A swept one has its first value."""
    options: dict[str, Any]
    """All of them, as JSON values."""
    sweep: dict[str, dict[Any, Any]] = field(default_factory=dict)
    """For each swept option, what to give the plugin for each value that a point can have."""

    @property
    def title(self) -> str:
        settings = ", ".join(
            f"{key} = {value if isinstance(value, str) else json.dumps(value)}"
            for key, value in self.options.items()
            if key in self.given and key not in self.sweep
        )
        return f"{self.entry.name} ({settings})" if settings else self.entry.name

    def swept_keys(self, role: str) -> Sweep:
        return {f"{role}.{name}": list(values) for name, values in self.sweep.items()}

    def at(self, values: Mapping[str, Any]) -> Self:
        """With these values for the options that it sweeps."""
        if not self.sweep:
            return self
        given = self.given | {name: held[values[name]] for name, held in self.sweep.items()}
        return replace(self, given=given, options=_all_options(self.entry, given), sweep={})

    def table(self) -> dict[str, Any]:
        """Every option as a scenario would give it."""
        options = self.options | {name: list(values) for name, values in self.sweep.items()}
        return {name: value for name, value in options.items() if value is not None}

    def identity(self) -> list[object]:
        """Which plugin it is, and its options. What it reads is kept with each result."""
        return [self.entry.kind, self.entry.name, self.entry.identity, self.options]


def choose(entry: Entry, options: object) -> Choice:
    """One value for each option."""
    given = respelt(entry.plugin.Options, options)
    return Choice(entry, given, _all_options(entry, given))


def choose_with_sweeps(entry: Entry, options: object) -> Choice:
    """A list or a range is a sweep wherever the option cannot take it as its value."""
    given = respelt(entry.plugin.Options, options)
    lists = {name: swept(name, given[name], lambda v: v) for name in _swept_names(entry, given)}
    total = len(list(zip(range(limits.POINTS + 1), product(*lists.values()), strict=False)))
    limits.require_at_most("the number of points", total, limits.POINTS, "Sweep fewer values.")
    # Every combination is checked now, so that none is refused in the middle of a run.
    choices = [
        choose(entry, given | dict(zip(lists, values, strict=True)))
        for values in product(*lists.values())
    ]
    sweep = {name: {_plain(c.options[name]): c.given[name] for c in choices} for name in lists}
    return replace(choices[0], sweep=sweep)


def _swept_names(entry: Entry, given: dict[str, Any]) -> list[str]:
    model = entry.plugin.Options
    refused = set()
    with suppress(Exception), using(entry.module):  # `choose` tells of a validator that breaks
        try:
            model.model_validate(given)
        except pydantic.ValidationError as error:
            refused = {fault["loc"][0] for fault in error.errors() if fault["loc"]}
    return [
        name
        for name, value in given.items()
        if name in refused
        and is_sweep(value)
        and not _holds_several(model.model_fields[name].annotation)
    ]


def _holds_several(annotation: Any) -> bool:
    kind = get_origin(annotation) or annotation
    if isinstance(kind, type) and issubclass(kind, Iterable) and kind is not str:
        return not issubclass(kind, str)
    return any(map(_holds_several, get_args(annotation)))


def _plain(value: Any) -> Any:
    """As a column shows it: 10.0 is 10."""
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        return int(value)
    return json.dumps(value) if isinstance(value, list | dict) else value


def _all_options(entry: Entry, given: dict[str, Any]) -> dict[str, Any]:
    with using(entry.module):
        return read_table(entry.plugin.Options, given).model_dump(mode="json", fallback=_digest)


def _digest(value: object) -> str:
    """Stands for an option that JSON cannot hold. An array's repr would leave out its middle."""
    try:
        content = cloudpickle.dumps(value)
    except Exception as error:
        raise InputError(f"an option cannot be sent to a worker ({error}).") from None
    return f"<{type(value).__name__} {hashlib.sha256(content).hexdigest()[:16]}>"
