"""`hpbench plugins check`, for a plugin's own tests."""

from typing import Any

from hpbench import limits
from hpbench.authoring.checks import check
from hpbench.interfaces.plugins import Plugin
from hpbench.registry.catalog import Registry
from hpbench.scenario.document import read_scenario
from hpbench.workflow.plan import plan_run

__all__ = ["check_plugin"]


def check_plugin(plugin: type[Plugin] | str, /, **options: Any) -> None:
    """Raise AssertionError with every check that the plugin fails, given these options.

    `plugin` is a class, installed or not, or the name of an installed plugin. To check at a
    scenario's sizes, add `scenario=` with its file or dict, unless that is one of the options.
    """
    __tracebackhide__ = True
    registry = Registry([] if isinstance(plugin, str) else [plugin])
    registry.require_given()
    entries = [entry for entry in registry.entries if entry.plugin is plugin]
    entries, plan = entries or registry.named(str(plugin)), None
    if "scenario" in options.keys() - entries[0].plugin.Options.model_fields.keys():
        plan = plan_run(read_scenario(options.pop("scenario")), registry)
    failures = [
        f"{entry.kind} {entry.name}, {finding.check}:\n{finding.failure}"
        for entry in entries
        for finding in check(entry, registry, options, limits.CHECK_SECONDS, plan)
        if finding.failure
    ]
    if failures:
        raise AssertionError("\n\n".join(failures))
