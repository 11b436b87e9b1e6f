"""The record of a run: its scenario with the defaults written out, its versions and its notices."""

import os
import platform
from collections.abc import Mapping
from contextlib import suppress
from datetime import UTC, datetime
from importlib import metadata
from typing import Any

import numpy as np
import tomli_w

from hpbench import __version__
from hpbench.channels.reader import ChannelReader
from hpbench.channels.sources import ModelSource
from hpbench.channels.summary import scale_advice
from hpbench.errors import counted
from hpbench.interfaces.plugins import OWN_COMBINER
from hpbench.results.manifest import Manifest, PluginRecord, SchemeRecord, SetRecord
from hpbench.scenario.document import Sweep
from hpbench.scenario.points import Geometry
from hpbench.scenario.schemes import Choice, Scheme
from hpbench.workflow.folder import CHANNELS
from hpbench.workflow.plan import Plan

# Beyond 150 dB, what was cut from the channels as rounding noise could be heard.
_ROUNDING_SNR = 1e15


def notices_about(plan: Plan, readers: Mapping[Geometry, ChannelReader]) -> list[str]:
    notices = plan.registry.notices()
    powers = [reader.mean_power for reader in readers.values()]
    if min(powers) == 0:
        notices.append("Every channel in use from a set is zero, so every rate on it is zero.")
    elif advice := next(filter(None, map(scale_advice, powers)), None):
        notices.append(advice)
    distinct = min(
        len(np.unique(reader.digests[: plan.realizations])) for reader in readers.values()
    )
    if distinct < plan.realizations:
        notices.append(
            f"The {plan.realizations:,} realisations hold only "
            f"{counted(distinct, 'different channel')}, so the intervals are too narrow. "
            "A channel model must draw from the `rng` that it is given."
        )
    strongest = max(10 ** (p.snr_db / 10) * readers[p.geometry].mean_power for p in plan.points)
    if strongest > _ROUNDING_SNR:
        notices.append(
            "Some points have a received SNR above 150 dB, where rounding error is as strong as "
            "the noise. Do not trust their rates."
        )
    return notices


def manifest_of(
    plan: Plan, readers: Mapping[Geometry, ChannelReader], notices: list[str]
) -> Manifest:
    scenario, versions = plan.scenario, _versions(plan)
    comments = "".join(f"# {name} {version}\n" for name, version in versions.items())
    origins = [reader.stored.header.origin for reader in readers.values()]
    return Manifest(
        name=scenario.name,
        title=scenario.title,
        created=datetime.now(UTC).strftime("%Y-%m-%d %H:%M UTC"),
        seed=scenario.seed,
        realizations=plan.realizations,
        channel=", ".join(dict.fromkeys(str(o.get("model") or o.get("file")) for o in origins)),
        normalize=scenario.channel.normalize,
        scenario=f"{comments}\n{_scenario_text(plan)}",
        schemes=[_scheme_record(scheme) for scheme in plan.schemes],
        yardstick=_yardstick(plan),
        points=[point.values() for point in plan.points],
        channels=[
            SetRecord(
                file=stored.path.name,
                fingerprint=stored.fingerprint,
                shape=stored.header.shape,
                mean_power=stored.survey().mean_power,
                origin=stored.header.origin,
            )
            for stored in {
                reader.stored.path: reader.stored for reader in readers.values()
            }.values()
        ],
        notices=notices,
        versions=versions,
    )


def _scenario_text(plan: Plan) -> str:
    scenario, source = plan.scenario, plan.source
    channel: dict[str, Any] = {"file": CHANNELS}
    if isinstance(source, ModelSource):
        options = {key: value for key, value in source.model.options.items() if value is not None}
        channel = {"model": source.model.entry.name, **options}
    top = {"seed": scenario.seed, "realizations": plan.realizations}
    tables = [
        ("", {"title": scenario.title, **top} if scenario.title else top),
        ("[system]\n", _sweep_table(source.defaults | scenario.system)),
        ("[channel]\n", {**channel, "normalize": scenario.channel.normalize}),
        *(("[[case]]\n", _sweep_table(case)) for case in scenario.cases),
        *(("[[scheme]]\n", scheme.table()) for scheme in plan.schemes),
    ]
    return "\n".join(heading + "".join(_lines(table)) for heading, table in tables)


def _sweep_table(sweep: Sweep) -> dict[str, Any]:
    return {key: values if len(values) > 1 else values[0] for key, values in sweep.items()}


def _lines(table: Mapping[str, Any]) -> list[str]:
    return [
        f"{_key(key)} = {_inline(value)}\n" for key, value in table.items() if value is not None
    ]


def _inline(value: Any) -> str:
    """One line for each key, as people write scenarios. tomli-w spreads lists and tables out."""
    if isinstance(value, Mapping):
        return "{ " + ", ".join(line.strip() for line in _lines(value)) + " }"
    if isinstance(value, list):
        return f"[{', '.join(map(_inline, value))}]"
    return tomli_w.dumps({"v": "" if value is None else value}).removeprefix("v = ").strip()


def _key(key: str) -> str:
    return tomli_w.dumps({key: 0}).removesuffix(" = 0\n")


def _scheme_record(scheme: Scheme) -> SchemeRecord:
    combiner = scheme.combiner.entry.name if scheme.combiner else OWN_COMBINER
    return SchemeRecord(
        label=scheme.label,
        precoder=scheme.lead.entry.name,
        combiner="" if scheme.is_bound else combiner,
        plugins=[_plugin_record(choice) for choice in scheme.choices],
    )


def _plugin_record(choice: Choice) -> PluginRecord:
    entry, origin = choice.entry, choice.entry.origin
    file = None if origin.file is None else str(origin.file)
    with suppress(ValueError):  # on Windows, from another drive
        file = file and min(file, os.path.relpath(file), key=len)
    return PluginRecord(
        kind=entry.kind,
        name=entry.name,
        options=choice.options,
        package=origin.package,
        version=origin.version,
        citation=str(entry.plugin.citation),
        digest=entry.digest,
        file=file,
    )


def _yardstick(plan: Plan) -> int | None:
    """The scheme that is the default yardstick behind its usual combiner."""
    entry = plan.registry.default("yardstick", "precoder")
    for place, scheme in enumerate(plan.schemes):
        if entry and scheme.lead.entry is entry:
            usual = getattr(entry.plugin, "combiner", None)
            if usual == (scheme.combiner.entry.name if scheme.combiner else OWN_COMBINER):
                return place
    return None


def _versions(plan: Plan) -> dict[str, str]:
    versions = {"hpbench": __version__}
    for entry in (choice.entry for scheme in plan.schemes for choice in scheme.choices):
        versions.setdefault(entry.origin.package, entry.origin.version or entry.digest[:12])
    versions |= {name: metadata.version(name) for name in ("numpy", "scipy", "h5py", "matplotlib")}
    machine = f"{platform.system()} {platform.machine()}"
    return versions | {"Python": f"{platform.python_version()} on {machine}"}
