"""Run rate-ascent against every other hybrid built-in, into results/rivals-*.

    python benchmarks/rivals.py [--realizations N] [--workers N] [SWEEP ...]

Each rival runs as published, and again with the wmmse stage. `make docs` tabulates the runs.
"""

import argparse
import tomllib
from pathlib import Path

import hpbench

SCENARIOS = Path(__file__).parent.parent / "scenarios"
# rate-ascent's constants were tuned on seeds 900 to 999.
SEED = 2
REALIZATIONS = 20
SNRS = [-20, -10, 0, 10, 20]

FITS = ("pe-altmin", "omp", "mo-altmin")
FULL = [{"precoder": name} for name in ("cwap", "bd", *FITS, "sohrabi-yu")]
# Where a paper leaves the users fully digital, they get the strongest hybrid combiner.
USERS = {"combiner": "sohrabi-yu"}
SUB = [{"precoder": "sub-altmin"} | USERS, {"precoder": "sohrabi-yu"}]
PARK = {"precoder": "dynamic-subarrays"} | USERS
SIC = {"precoder": "sic"} | USERS


def schemes(rivals, architecture="fully-connected", user_architecture="fully-connected"):
    """rate-ascent and the rivals, all with the same wiring."""
    # The baseband step gives a fit's analog combiners a better target.
    fits = {name: {"precoder_options": {"baseband": "bd"}} for name in FITS}
    staged = [rival | fits.get(rival["precoder"], {}) | {"digital": "wmmse"} for rival in rivals]
    wiring = {"architecture": architecture, "user_architecture": user_architecture}
    ours = {"precoder": "rate-ascent", "label": "rate-ascent"}
    return [scheme | wiring for scheme in (ours, *rivals, *staged)]


def shipped(name, channel=None, **system):
    """A shipped scenario's system and channel, with some keys changed."""
    scenario = tomllib.loads((SCENARIOS / f"{name}.toml").read_text(encoding="utf-8"))
    kept = {key: scenario[key] for key in ("case", "channel") if key in scenario}
    return (
        kept | {"system": scenario["system"] | system} | ({"channel": channel} if channel else {})
    )


def small(channel=None, **system):
    """4 users on 64 and 8 antennas, where a band is cheap."""
    sizes = {"bs_antennas": 64, "user_antennas": 8, "users": 4, "rf_chains": 2, "streams": 2}
    usual = {"phase_bits": [1, 3], "snr_db": [-10, 10]}
    if "subcarriers" in system:
        usual["bandwidth_ghz"] = 2
    return {"system": sizes | usual | system, "channel": channel or {}}


def scenarios():
    """By name, each with its schemes."""
    full, sub = schemes(FULL), schemes(SUB, "sub-connected")
    both_sub = schemes([{"precoder": r["precoder"]} for r in SUB], "sub-connected", "sub-connected")
    cdl = {"model": "cdl", "profile": ["A", "C", "D"]}
    clustered, rayleigh = {"model": "clustered"}, {"model": "rayleigh"}
    every = {"phase_bits": [1, 2, 3, "ideal"], "snr_db": [-10, 10, 30]}
    sweeps = {
        "snr": (shipped("paper-snr", snr_db=SNRS), full),
        "users": (shipped("paper-users", users=[2, 6]), full),
        "bs-antennas": (shipped("paper-bs-antennas", bs_antennas=[64, 1024]), full),
        "user-antennas-a": (shipped("paper-user-antennas-a"), full),
        "user-antennas-b": (shipped("paper-user-antennas-b"), full),
        "clustered": (shipped("paper-snr", clustered, snr_db=[-10, 10]), full),
        "rayleigh": (shipped("paper-snr", rayleigh, snr_db=[-10, 10]), full),
        "imperfect-csi": (shipped("imperfect-csi", csi_error_db=[-20, -10, -5, -2]), full),
        "rf-chains": (small(bs_rf_chains=[8, 11, 16], phase_bits=[2, "ideal"]), full),
        "wideband": (shipped("wideband", snr_db=[-10, 10]), full),
        "beam-squint": (shipped("beam-squint", bandwidth_ghz=[10, 60], beam_squint=True), full),
        "cdl": (small(cdl, subcarriers=16, bandwidth_ghz=0.4, phase_bits=3, snr_db=10), full),
        "architectures-full": (shipped("architectures"), schemes([*FULL, PARK])),
        "architectures-sub": (shipped("architectures"), schemes([*SUB, PARK], "sub-connected")),
        "architectures-dynamic": (shipped("architectures"), schemes([PARK], "dynamic")),
        "sub-one-user": (small(users=1, **every), schemes([*SUB, PARK, SIC], "sub-connected")),
        "sub-four-users": (small(**every), sub),
        "sub-both-ends": (small(**every), both_sub),
        "sub-wideband": (small(subcarriers=16), sub),
        "dynamic-wideband": (small(users=1, subcarriers=16), schemes([PARK], "dynamic")),
    }
    for name, (scenario, tables) in sweeps.items():
        yield name, scenario | {"title": f"Hybrid rivals: {name}", "seed": SEED, "scheme": tables}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("sweeps", nargs="*", help="all of them if left out")
    parser.add_argument("--realizations", type=int, default=REALIZATIONS)
    parser.add_argument("--workers", type=int)
    settings, known = vars(parser.parse_args()), dict(scenarios())
    names = settings.pop("sweeps") or known
    if unknown := set(names) - set(known):
        parser.error(f"There is no sweep {unknown.pop()}. The sweeps are: {', '.join(known)}.")
    for name in names:
        print(hpbench.compare(known[name], out=f"results/rivals-{name}", **settings))
