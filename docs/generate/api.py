"""docs/api.md, from the docstrings. `python docs/generate/api.py` rewrites it alone."""

import textwrap
from pathlib import Path

import griffe

ROOT = Path(__file__).resolve().parents[2]
INTRODUCTION = """# API reference

Made from the docstrings. These names, with the commands, the scenario keys and the stored formats,
keep working in later releases, as do the built-in plugins' classes. Everything else is internal.
U counts users, M their RF chains, N_S their streams, N_RF the base station's chains and K the
subcarriers; rx and tx count antennas."""
# Bases that are no public names themselves, described once for all their subclasses.
SHARED = {"Plugin": "Every plugin", "Algorithm": "Every precoder, combiner, bound and stage"}
SECTIONS = {
    "Running and reading": "compare load_results Results InputError RunError Notice",
    "Plugins": "Plugin Algorithm Precoder Combiner DigitalStage Bound Architecture Metric "
    "ChannelModel Options hookimpl depends_on",
    "What plugins get": "Problem Batch System Paths Link",
    "What plugins return": "Precoding Combining Declined",
}


def page():
    package = griffe.load("hpbench", search_paths=[ROOT], allow_inspection=False)
    homes = {name: package[f"interfaces.plugins.{name}"] for name in SHARED}
    listed = {name for names in SECTIONS.values() for name in names.split()}
    assert listed == {*package.exports, *SHARED}, listed ^ {*package.exports, *SHARED}
    parts, told = [INTRODUCTION], set()
    for title, names in SECTIONS.items():
        parts.append(f"## {title}")
        for name in names.split():
            parts += entry(homes.get(name) or package[name].final_target, told)
    for module in (package["toolbox"], package["testing"]):
        parts += [f"## {module.path}", module.docstring.value]
        for name in module.exports:
            member = module[name]
            parts += entry(member.final_target if member.is_alias else member, told)
    return "\n\n".join(parts) + "\n"


def entry(thing, told):
    """`told` holds the members that an earlier class, with the same base, has described."""
    parts = [f"### {SHARED.get(thing.name, thing.name)}"]
    if thing.is_function:
        parts.append(f"`{signature(thing)}`")
    parts.append(thing.docstring.value)
    members = [*thing.all_members.values()] if thing.is_class else []
    members = [member.final_target if member.is_alias else member for member in members]
    members = [m for m in members if not m.name.startswith("_") and m.docstring]
    lines = [line_of(member) for member in members if member.path not in told]
    if thing.name in ("Batch", "Combining"):
        lines.append(f"- The rest as in {'Problem' if thing.name == 'Batch' else 'Precoding'}.")
    told.update(member.path for member in members)
    return parts + ["\n".join(lines)] * bool(lines)


def line_of(member):
    name = signature(member) if member.is_function else member.name
    return f"- `{name}`: {textwrap.indent(member.docstring.value, '  ').strip()}"


def signature(function):
    words = []
    for parameter in function.parameters:
        kind = parameter.kind.name
        if kind == "keyword_only" and "*" not in words:
            words.append("*")
        if kind.startswith("var_"):
            words.append("*" * (1 + (kind == "var_keyword")) + parameter.name)
        elif parameter.name != "self":
            words.append("=".join(map(str, filter(None, [parameter.name, parameter.default]))))
    return f"{function.name}({', '.join(words)})"


def write():
    (ROOT / "docs" / "api.md").write_text(page(), encoding="utf-8")


if __name__ == "__main__":
    write()
