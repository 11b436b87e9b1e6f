"""The hooks through which every plugin, built in or not, makes itself known.

Each kind's hook returns a list of classes. `hpbench_defaults` returns a plugin's name for any of
these roles, and the first to claim a role keeps it: "combiner" follows a precoder that names none;
"precoder" leads a combiner that no precoder names; "yardstick" is the precoder whose rate the
others are a share of; "channel model" serves a scenario that names none; and "digital stage"
completes a narrowband scheme on a wide band.
"""

from types import SimpleNamespace

import pluggy

from hpbench.interfaces.kinds import KINDS

hookimpl = pluggy.HookimplMarker("hpbench")
"""Marks a hook, such as `hpbench_precoders`: a function that returns a list of classes."""

DEFAULTS_HOOK = "hpbench_defaults"
HOOKS = [*(kind.hook for kind in KINDS.values()), DEFAULTS_HOOK]
SPECIFICATIONS = SimpleNamespace(
    **{hook: pluggy.HookspecMarker("hpbench")(lambda: None) for hook in HOOKS}
)
