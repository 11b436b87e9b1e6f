"""Where a run's channels come from, a model or stored sets, and how they reach its folder."""

import re
import shutil
from contextlib import suppress
from pathlib import Path

from hpbench import limits
from hpbench.channels.generate import Recipe, Sampler
from hpbench.channels.store import ChannelSet
from hpbench.errors import InputError, counted
from hpbench.files import atomic
from hpbench.interfaces.system import ArrayShape, shape_text
from hpbench.scenario.document import DEFAULT_REALIZATIONS, Sweep
from hpbench.scenario.points import Antennas, Geometry, squarest_geometry
from hpbench.scenario.schemes import Choice

SET_NAME = re.compile(r"users\d+-rx[\dx]+-tx[\dx]+-[0-9a-f]{12}\.h5")


def set_name(geometry: Geometry) -> str:
    users, user_array, bs_array = geometry
    return f"users{users}-rx{shape_text(user_array)}-tx{shape_text(bs_array)}"


class ModelSource:
    def __init__(self, model: Choice, seed: int, sampler: Sampler | None) -> None:
        self.model, self.seed, self.sampler = model, seed, sampler
        self.defaults: Sweep = {}
        self.description = f"drawn from {model.title} with seed {seed}"
        self._recipes: dict[Geometry, Recipe] = {}

    def find(self, users: int, user: Antennas, bs: Antennas) -> Geometry:
        geometry = squarest_geometry(users, user, bs)
        self._recipes.setdefault(geometry, Recipe(self.model, geometry, self.seed, self.sampler))
        return geometry

    def realizations(self, wanted: int | None) -> int:
        return wanted or DEFAULT_REALIZATIONS

    def recipes(self) -> list[Recipe]:
        return list(self._recipes.values())

    def size(self, realizations: int) -> int:
        size = sum(recipe.size(realizations) for recipe in self.recipes())
        if size > limits.SET_BYTES:
            raise InputError(
                f"The channels would take {limits.size_text(size)}, and the limit is "
                f"{limits.size_text(limits.SET_BYTES)}. Ask for fewer realizations."
            )
        return size

    def store(self, folder: Path, realizations: int, fresh: bool) -> dict[Geometry, ChannelSet]:
        return {
            recipe.geometry: self._store(recipe, folder, realizations, fresh)
            for recipe in self.recipes()
        }

    def _store(self, recipe: Recipe, folder: Path, realizations: int, fresh: bool) -> ChannelSet:
        name = set_name(recipe.geometry)
        earlier = []
        for path in [] if fresh else sorted(folder.glob(f"{name}-*.h5")):
            with suppress(InputError):  # a damaged set is simply drawn again
                if recipe.made(stored := ChannelSet(path)):
                    earlier.append(stored)
        for stored in earlier:
            if stored.header.realizations == realizations:
                return stored
        longest = max(earlier, key=lambda stored: stored.header.realizations, default=None)
        scratch = folder / f".{name}.partial"
        recipe.write(scratch, realizations, longest)
        path = folder / f"{name}-{ChannelSet(scratch).fingerprint[:12]}.h5"
        return ChannelSet(scratch.replace(path))


class StoredSource:
    """One set, or several of different sizes."""

    def __init__(self, paths: list[Path], description: str) -> None:
        self.sets = [ChannelSet(path) for path in paths]
        self.description = description
        self.defaults: Sweep = {}
        for key in ("users", "user_antennas", "bs_antennas"):
            if len(values := {getattr(stored.header, key) for stored in self.sets}) == 1:
                self.defaults[key] = list(values)
        self._chosen: dict[Geometry, ChannelSet] = {}

    @classmethod
    def at(cls, path: Path) -> "StoredSource":
        """A set, a folder of sets, or a results folder."""
        if not path.exists() and re.search(r"(^|/)[A-Za-z]:/", path.as_posix()):
            raise InputError(
                f"{path} does not exist: it names a Windows drive. Give the channel file's path "
                "on this machine, or one relative to the scenario."
            )
        paths = [path]
        if path.is_dir():
            folder = path / "channels" if (path / "channels").is_dir() else path
            if not (paths := sorted(folder.glob("*.h5"))):
                raise InputError(f"{folder} holds no channel set (.h5). Check the path.")
        return cls(paths, f"read from {path}")

    def find(self, users: int, user: Antennas, bs: Antennas) -> Geometry:
        verdicts = [(stored, _contradiction(stored, users, user, bs)) for stored in self.sets]
        fitting = [stored for stored, contradiction in verdicts if not contradiction]
        if not fitting:
            reasons = "; ".join(f"{stored.path} {why}" for stored, why in verdicts[:6])
            raise InputError(f"{reasons}. Change the scenario, or leave the size out of it.")
        # The fewest users to spare and then, as a bare count means, the squarest arrays.
        plain = squarest_geometry(users, user, bs)
        ranks = [
            (s.header.users, (s.header.user_array, s.header.bs_array) != plain[1:]) for s in fitting
        ]
        best = [stored for stored, rank in zip(fitting, ranks, strict=True) if rank == min(ranks)]
        if len({stored.fingerprint for stored in best}) > 1:
            raise InputError(f"both {best[0].path} and {best[1].path} fit. Name one of them.")
        header = best[0].header
        geometry = Geometry(
            users, header.user_array or plain.user_array, header.bs_array or plain.bs_array
        )
        self._chosen[geometry] = best[0]
        return geometry

    def realizations(self, wanted: int | None) -> int:
        shortest = min(self._chosen.values(), key=lambda stored: stored.header.realizations)
        held = shortest.header.realizations
        if wanted and wanted > held:
            raise InputError(
                f"{shortest.path} holds {counted(held, 'realization')}, and {wanted:,} are asked "
                f"for. Set realizations to {held} or fewer."
            )
        return wanted or held

    def size(self, realizations: int) -> int:
        """Checks each set too, so that nothing is written for a damaged one."""
        for stored in self._chosen.values():
            stored.survey()
        return sum(path.stat().st_size for path in {s.path for s in self._chosen.values()})

    def chosen(self) -> dict[Geometry, ChannelSet]:
        return self._chosen

    def store(self, folder: Path, realizations: int, fresh: bool) -> dict[Geometry, ChannelSet]:
        """Copy the sets, so that the folder replays on its own."""
        copies = {stored.path: _copy(stored, folder) for stored in set(self._chosen.values())}
        return {geometry: copies[stored.path] for geometry, stored in self._chosen.items()}


def _copy(stored: ChannelSet, folder: Path) -> ChannelSet:
    if stored.path.resolve().parent == folder.resolve():
        return stored
    header = stored.header
    rx = shape_text(header.user_array) if header.user_array else header.user_antennas
    tx = shape_text(header.bs_array) if header.bs_array else header.bs_antennas
    path = folder / f"users{header.users}-rx{rx}-tx{tx}-{stored.fingerprint[:12]}.h5"
    with suppress(InputError):
        copy = ChannelSet(path)
        copy.survey()
        if copy.fingerprint == stored.fingerprint:
            return copy
    with atomic(path) as scratch:
        shutil.copyfile(stored.path, scratch)
    return ChannelSet(path)


def _contradiction(stored: ChannelSet, users: int, user: Antennas, bs: Antennas) -> str:
    header = stored.header
    if users > header.users:
        return f"holds {counted(header.users, 'user')}, but users = {users}"
    ends: list[tuple[str, Antennas, int, ArrayShape | None]] = [
        ("user_antennas", user, header.user_antennas, header.user_array),
        ("bs_antennas", bs, header.bs_antennas, header.bs_array),
    ]
    for key, asked, count, shape in ends:
        if asked.count != count:
            return f"has {key} = {count}, not {asked.count}"
        if asked.shape and shape and asked.shape != shape:
            return f"has {key} = {shape_text(shape)}, not {shape_text(asked.shape)}"
    return ""
