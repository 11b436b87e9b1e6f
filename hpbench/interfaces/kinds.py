"""The kinds of plugin. Hooks, listings, templates and checks all follow from this table."""

from dataclasses import dataclass

from hpbench.interfaces.plugins import (
    Architecture,
    Bound,
    ChannelModel,
    Combiner,
    DigitalStage,
    Metric,
    Plugin,
    Precoder,
)


@dataclass(frozen=True)
class Kind:
    name: str
    base: type[Plugin]
    method: str
    """The one that its author writes."""

    @property
    def hook(self) -> str:
        return f"hpbench_{self.name.replace(' ', '_')}s"

    @property
    def batch_method(self) -> str:
        return f"{self.method}_batch"


KINDS = {
    kind.name: kind
    for kind in (
        Kind("precoder", Precoder, "design"),
        Kind("combiner", Combiner, "design"),
        Kind("bound", Bound, "sum_rate"),
        Kind("channel model", ChannelModel, "sample"),
        Kind("digital stage", DigitalStage, "design"),
        Kind("architecture", Architecture, "connections"),
        Kind("metric", Metric, "measure"),
    )
}


def written_at(plugin: type[Plugin], method: str) -> int | None:
    """How many classes up from `plugin` its author wrote `method`; None if nobody did."""
    for depth, ancestor in enumerate(plugin.__mro__):
        if method in vars(ancestor):
            return None if any(ancestor is kind.base for kind in KINDS.values()) else depth
    return None


def takes_batches(plugin: type[Plugin], kind: str) -> bool:
    """False if a subclass rewrote only the single method: its parent's batch would bypass it."""
    batch = written_at(plugin, KINDS[kind].batch_method)
    single = written_at(plugin, KINDS[kind].method)
    return batch is not None and (single is None or batch <= single)
