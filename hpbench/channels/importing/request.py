"""What `hpbench channels import` is asked to do."""

import re
from dataclasses import dataclass
from pathlib import Path

from hpbench import limits
from hpbench.channels import export
from hpbench.channels.store import require_set_suffix
from hpbench.errors import InputError

_WIDEST_GHZ = 1_000


@dataclass(frozen=True, kw_only=True)
class Request:
    """The command's arguments, as typed."""

    file: Path
    out: Path
    variable: str | None = None
    imag: str | None = None
    estimate: str | None = None
    estimate_imag: str | None = None
    axes: str | None = None
    preset: str | None = None
    delays: str | None = None
    subcarriers: str | None = None
    bandwidth_ghz: float | None = None
    keep_users: str | None = None
    users: int | None = None
    realizations: int | None = None
    seed: int | None = None
    bs_array: str | None = None
    user_array: str | None = None
    antenna_order: str | None = None
    precision: str | None = None
    force: bool = False

    @property
    def keeps_band(self) -> bool:
        return (self.subcarriers or "").strip().lower() == "all"

    @property
    def computed_subcarriers(self) -> int | None:
        """How many to make from paths."""
        if self.subcarriers is None or self.keeps_band:
            return None
        if not re.fullmatch("[1-9][0-9]{0,17}", self.subcarriers.strip()):
            raise InputError(
                f"--subcarriers {self.subcarriers} is neither `all`, which keeps the file's, nor "
                "a number of them to make from paths."
            )
        count = int(self.subcarriers)
        limits.require_at_most("--subcarriers", count, limits.SUBCARRIERS, "Ask for fewer.")
        return count

    def kept_users(self) -> list[int] | None:
        if self.keep_users is None:
            return None
        users: list[int] = []
        for word in re.split(r"\s*[,;]\s*|\s+", self.keep_users.strip(" ()[]")):
            match = re.fullmatch("([0-9]{1,7})(?:-([0-9]{1,7}))?", word)
            run = range(int(match[1]), int(match[2] or match[1]) + 1) if match else ()
            if not run or (users and run[0] <= users[-1]):
                raise InputError(
                    f"--keep-users {self.keep_users} is no list of users. Count from 0 and "
                    "upwards, as in 0,2,5-7."
                )
            users += run
        return users

    def check(self) -> None:
        """Refuse what is wrong whatever the file holds."""
        if self.axes is not None and self.preset is not None:
            raise InputError("--axes and --preset both give the order of the axes. Keep one.")
        if not self.users and (self.realizations, self.seed) != (None, None):
            raise InputError(
                "--realizations and --seed set how groups are drawn from a pool. Add --users N, or "
                "leave them out: a scenario can use fewer realizations than a set holds."
            )
        if self.estimate_imag and not self.estimate:
            raise InputError("--estimate-imag is the imaginary part of --estimate. Add that too.")
        if self.antenna_order is not None and not (self.bs_array or self.user_array):
            raise InputError(
                "--antenna-order needs the shape that the antennas are in. Add --bs-array or "
                "--user-array, as N_y × N_z: for example 8x2."
            )
        self._check_band()
        if not self.file.is_file():
            raise InputError(f"{self.file} does not exist, or is not a file. Check the path.")
        export.require_target(self.file, self.out, self.force)
        require_set_suffix(self.out)

    def _check_band(self) -> None:
        count, width = self.computed_subcarriers, self.bandwidth_ghz
        if width is not None and not 0 < width <= _WIDEST_GHZ:
            raise InputError(
                f"--bandwidth-ghz {width:g} is not between 0 and {_WIDEST_GHZ:,}. It is in GHz: "
                "100 MHz is 0.1."
            )
        if self.delays and not (count and (width or count == 1)):
            raise InputError(
                "--delays makes a band from paths, which takes a number of subcarriers and the "
                "bandwidth, as in --subcarriers 64 --bandwidth-ghz 0.1. Without all three, paths "
                "are summed."
            )
