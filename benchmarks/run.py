"""Measure each speed and memory figure, and print it beside its target. Needs Linux or macOS.

    python benchmarks/run.py [PART ...]

Speeds are ratios within this one run. Keep the machine otherwise idle.
"""

import functools
import json
import statistics
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

import h5py
import matlab_bridge
import numpy as np
from threadpoolctl import threadpool_limits

import hpbench
from hpbench.channels.store import ChannelSet
from hpbench.interfaces.problem import random_generator

HERE = Path(__file__).parent
sys.path.insert(0, str(HERE.parent / "tests"))
import literal  # noqa: E402

PAPER = {"bs_antennas": 256, "user_antennas": 16, "users": 4, "rf_chains": 4, "snr_db": 10}
ROUNDS = 3
LITERAL_REALIZATIONS = 3
# The command itself, followed by the peak memory of its own process and of its largest worker.
MEASURED = """
import atexit, resource, sys
def peaks():
    unit = 1e6 if sys.platform == "darwin" else 1e6 / 1024
    both = resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN
    print([resource.getrusage(who).ru_maxrss / unit for who in both])
atexit.register(peaks)
from hpbench.cli import main
main()
"""


@dataclass
class Cost:
    seconds: float
    parent_mb: float
    worker_mb: float

    @property
    def mb(self):
        return max(self.parent_mb, self.worker_mb)


def cost_of(*arguments):
    # Through a shell that forks, since on Linux a process inherits its parent's peak memory.
    command = ["sh", "-c", '"$@"; exit $?', "sh", sys.executable, "-c", MEASURED, *arguments]
    start = time.perf_counter()
    done = subprocess.run([*map(str, command)], capture_output=True, text=True, check=True)
    return Cost(time.perf_counter() - start, *json.loads(done.stdout.splitlines()[-1]))


def show(what, value, unit, *, at_least=None, at_most=None, detail=""):
    met = value >= at_least if at_least else value <= at_most
    target = f"≥ {at_least}" if at_least else f"≤ {at_most}"
    cells = [what, f"{value:.3g}{unit}", target + unit, "met" if met else "MISSED", detail]
    print(f"| {' | '.join(cells)} |", flush=True)


def headline(folder, workers=2, realizations=1000):
    out = Path(tempfile.mkdtemp(dir=folder))
    options = [f"--workers={workers}", f"--realizations={realizations}", f"--out={out}"]
    return cost_of("compare", HERE / "headline.toml", *options), out


def literal_seconds(out):
    """For one realisation: with one BLAS thread, and with one for each core."""
    results = hpbench.load_results(out)
    channels = ChannelSet(next(out.glob("channels/*.h5"))).read(0, LITERAL_REALIZATIONS).matrices()
    snrs = {10 ** (snr_db / 10): snr_db for snr_db in range(-20, 21, 5)}
    times, errors = {1: [], None: []}, []
    for threads, seconds in times.items():
        for index, h in enumerate(channels):
            start = time.perf_counter()
            with threadpool_limits(threads):
                rng = functools.partial(random_generator, 1, index=index)
                rates = literal.headline(h, rng, 4, 4, (1, 2, 3), snrs)
            seconds.append(time.perf_counter() - start)
            for (scheme, bits, snr), rate in rates.items():
                fast = results.values(scheme, phase_bits=bits, snr_db=snrs[snr])[index]
                errors.append(abs(fast / rate - 1))
    assert max(errors) < 1e-7, "the two versions do not do the same job"
    return [statistics.mean(seconds) for seconds in times.values()]


def speed(folder):
    # In turns, since a shared machine's speed drifts from one minute to the next.
    rounds = []
    for _ in range(ROUNDS):
        two, out = headline(folder)
        rounds.append((two.seconds, *literal_seconds(out), headline(folder, workers=1)[0].seconds))
    fast, *literals, one = np.transpose(rounds)

    def show_ratio(what, slow, target, detail):
        each = ", ".join(f"{ratio:.3g}×" for ratio in slow / fast)
        show(what, slow.mean() / fast.mean(), "×", at_least=target, detail=f"{detail}; {each}")

    for threads, slow in zip(("one BLAS thread", "all cores"), literals, strict=True):
        detail = f"{fast.mean():.1f} s, against {slow.mean():.2f} s a realisation"
        show_ratio(f"Headline job against the literal one on {threads}", 1000 * slow, 150, detail)
    show("The same, against the aim", 1000 * slow.mean() / fast.mean(), "×", at_least=500)
    show_ratio("Two workers against one", one, 1.8, f"{one.mean():.1f} s with one")
    show("Largest process", two.mb, " MB", at_most=500)


def length(folder):
    short, long = headline(folder)[0], headline(folder, realizations=10_000)[0]
    show(
        "10,000 realisations against 1,000: time",
        long.seconds / short.seconds,
        "×",
        at_most=11,
        detail=f"{long.seconds:.0f} s",
    )
    for name, field in (("main process", "parent_mb"), ("largest worker", "worker_mb")):
        before, after = getattr(short, field), getattr(long, field)
        show(
            f"The same: memory of the {name}",
            after / before,
            "×",
            at_most=1.2,
            detail=f"{before:.0f} and {after:.0f} MB",
        )


def design_times(folder, schemes, realizations, **system):
    scenario = {"realizations": realizations, "system": PAPER | system, "scheme": schemes}
    return hpbench.compare(scenario, out=folder / "times", fresh=True, progress=False)


def antennas(folder):
    scheme = {"precoder": "cwap", "combiner": "fully-digital"}
    results = design_times(folder, [scheme], 500, bs_antennas=[256, 4096], streams=4, phase_bits=3)
    small, large = (1000 * row["seconds"] for row in results.summary)
    show(
        "CWAP's time at 4,096 antennas against 256",
        large / small,
        "×",
        at_most=16,
        detail=f"{small:.2f} and {large:.1f} ms",
    )


def rate_ascent(folder):
    schemes = [{"precoder": name} for name in ("rate-ascent", "pe-altmin")]
    rows = design_times(folder, schemes, 500, streams=[4, 2], phase_bits=[1, 2, 3]).summary
    ratios = [
        ours["seconds"] / rival["seconds"] for ours, rival in zip(rows[:6], rows[6:], strict=True)
    ]
    each = "4 and 2 streams, 1 to 3 bits: " + ", ".join(f"{ratio:.2f}" for ratio in ratios)
    show(
        "rate-ascent's time against pe-altmin's, at worst", max(ratios), "×", at_most=2, detail=each
    )


def start_up(folder):
    seconds = statistics.median(cost_of("--help").seconds for _ in range(9))
    show("`hpbench --help`", seconds, " s", at_most=0.3)


def large_file(folder):
    shape, rng = (8000, 4, 16, 256), np.random.default_rng(0)
    scenario = folder / "large.toml"
    scenario.write_text(
        '[system]\nrf_chains = 4\nstreams = 4\nsnr_db = 10\n[channel]\nfile = "set.h5"\n'
        '[[scheme]]\nprecoder = "cwap"\n'
    )
    with h5py.File(folder / "large.h5", "w") as file:
        matrices = file.create_dataset("H", shape, complex)
        for start in range(0, shape[0], 100):
            matrices[start : start + 100] = rng.normal(size=(100, *shape[1:], 2)).view(complex)[
                ..., 0
            ]
    axes = "--axes=realization,user,rx,tx"
    costs = {
        "import": cost_of("channels", "import", folder / "large.h5", axes, "-o", folder / "set.h5"),
        "compare": cost_of("compare", scenario, "--out", folder / "large"),
        "replay": cost_of("replay", folder / "large"),
    }
    each = ", ".join(f"{name} {cost.mb:.0f} MB" for name, cost in costs.items())
    show(
        "Largest process for a 2.1 GB file",
        max(c.mb for c in costs.values()),
        " MB",
        at_most=500,
        detail=each,
    )


def matlab(folder):
    try:
        added = matlab_bridge.added_ms(folder)
    except hpbench.InputError as error:
        print(f"| The bridge to Octave | not measured | | | {error} |")
        return
    detail = matlab_bridge.spread(added)
    show("The bridge to Octave adds to a design", added.mean(), " ms", at_most=10, detail=detail)


PARTS = {
    part.__name__: part
    for part in (speed, length, antennas, rate_ascent, start_up, large_file, matlab)
}

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(PARTS):
        sys.exit(f"There is no part {unknown.pop()}. The parts are: {', '.join(PARTS)}.")
    print("| Figure | Measured | Target | | Detail |\n| --- | ---: | ---: | --- | --- |")
    with tempfile.TemporaryDirectory() as scratch:
        for name in sys.argv[1:] or PARTS:
            PARTS[name](Path(scratch))
