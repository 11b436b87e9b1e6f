"""Checking a plugin in real workers, by the same engine that will run it."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from hpbench.authoring.findings import Finding, Subject
from hpbench.authoring.model_checks import check_model
from hpbench.authoring.scheme_checks import check_in_scheme
from hpbench.authoring.trials import small_trials, trials_at
from hpbench.authoring.wiring_checks import check_architecture
from hpbench.interfaces.foreign import Foreign
from hpbench.registry.catalog import Entry, Registry
from hpbench.workflow.plan import Plan

_CHECKS = {"channel model": check_model, "architecture": check_architecture}


def check(
    entry: Entry,
    registry: Registry,
    options: Mapping[str, Any],
    timeout: float,
    plan: Plan | None = None,
) -> list[Finding]:
    """With a plan, at its sizes and with the options that it gives the plugin."""
    if plan:
        trials = trials_at(plan.points)
        given = next((choice.given for choice in plan.choices if choice.entry is entry), {})
        options = {**given, **options}
    else:
        # The engine takes any metric to a band, and the author should see that work.
        trials = small_trials(getattr(entry.plugin, "wideband", False) or entry.kind == "metric")
    subject = Subject(entry, options, registry, trials, timeout)
    findings = list(_CHECKS.get(entry.kind, check_in_scheme)(subject))
    if issubclass(entry.plugin, Foreign):
        return [replace(each, failure=entry.plugin.reworded(each.failure)) for each in findings]
    return findings
