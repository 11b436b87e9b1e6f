"""All that a results file says about its run, apart from the numbers."""

from functools import cached_property
from typing import Any

from pydantic import BaseModel

from hpbench.scenario.points import points_with_rows


class PluginRecord(BaseModel):
    kind: str
    name: str
    options: dict[str, Any]
    package: str
    version: str
    citation: str
    digest: str
    file: str | None
    """As --plugin would name it. It is shown, and never loaded."""


class SchemeRecord(BaseModel):
    label: str
    precoder: str
    """For a bound, its name."""
    combiner: str
    digital: str = ""
    """Its digital stage, if it names one."""
    band_stage: str = ""
    """The stage that completes it where it is run as a narrowband design on a wide band."""
    architecture: str = ""
    user_architecture: str = ""
    swept: dict[str, list[Any]] = {}
    """The options that it sweeps, as "precoder.max_iterations", with its own values of each."""
    warning: str = ""
    """What a reader must know before trusting its numbers. Every output marks the scheme."""
    plugins: list[PluginRecord]

    @property
    def is_bound(self) -> bool:
        return self.plugins[0].kind == "bound"


class MetricRecord(BaseModel):
    column: str
    label: str
    less_is_better: bool
    log_scale: bool
    explanation: str
    plugin: PluginRecord


class SetRecord(BaseModel):
    file: str
    """In the folder channels/."""
    fingerprint: str
    shape: tuple[int, int, int, int]
    mean_power: float
    origin: dict[str, Any]


class Manifest(BaseModel):
    name: str
    title: str
    created: str
    seed: int
    realizations: int
    channel: str
    """The name of the model, or of the file that the channels were imported from."""
    normalize: str
    scenario: str
    """TOML, with every default written out."""
    schemes: list[SchemeRecord]
    yardstick: int | None
    """The place of the scheme that shares are of."""
    points: list[dict[str, Any]]
    metrics: list[MetricRecord] = []
    channels: list[SetRecord]
    figure: dict[str, Any] = {}
    """The scenario's [figure], with the looks of its schemes and the contents of its style."""
    notices: list[str]
    versions: dict[str, str]

    @cached_property
    def rows(self) -> list[tuple[int, int]]:
        """The scheme and the point of each row of summary.csv."""
        return [
            (place, point)
            for place, scheme in enumerate(self.schemes)
            for point in points_with_rows(self.points, scheme.swept)
        ]
