"""hpbench's built-in plugins: a folder to a kind, a module to a plugin, loaded by entry point."""

import sys
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType

# The built-ins of 0.1.0, which keep their names. Never add one: somebody's plugin may have it.
RESERVED_NAMES = [
    (kind, name)
    for kind, names in {
        "precoder": "bd cwap fully-digital mo-altmin omp pe-altmin rate-ascent wmmse",
        "combiner": "ag fully-digital mo-altmin omp pe-altmin",
        "bound": "capacity",
        "channel model": "clustered rayleigh saleh-valenzuela",
    }.items()
    for name in names.split()
]

_ALGORITHMS = "ag bd cwap fully_digital mo_altmin omp pe_altmin rate_ascent wmmse"
_FOLDERS = {
    **dict.fromkeys(_ALGORITHMS.split(), "algorithms"),
    **dict.fromkeys(("clustered", "rayleigh", "saleh_valenzuela"), "channels"),
    "capacity": "bounds",
}


class _ShortNames(MetaPathFinder, Loader):
    """Plugins written for 0.1.0 import `hpbench_plugins.cwap` and the like, with no folder."""

    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        package, _dot, module = name.partition(".")
        return ModuleSpec(name, self) if package == __name__ and module in _FOLDERS else None

    def exec_module(self, module: ModuleType) -> None:
        short = module.__name__.partition(".")[2]
        sys.modules[module.__name__] = import_module(f"{__name__}.{_FOLDERS[short]}.{short}")


sys.meta_path.append(_ShortNames())
