"""What one design takes, by the `seconds` of the results."""

from measure import ONE_SETTING, PAPER
from table import Figure

import hpbench

REALIZATIONS = 200


def milliseconds(folder, schemes, **system):
    """For each scheme, at each point."""
    system = PAPER | ONE_SETTING | system
    scenario = {"realizations": REALIZATIONS, "system": system, "scheme": schemes}
    rows = hpbench.compare(scenario, out=folder / "times", fresh=True, progress=False).summary
    times = [1000 * row["seconds"] for row in rows]
    points = len(times) // len(schemes)
    return [times[start : start + points] for start in range(0, len(times), points)]


def figures(folder):
    cwap = {"precoder": "cwap", "combiner": "fully-digital"}
    ((small, large),) = milliseconds(folder, [cwap], bs_antennas=[256, 4096])
    what, detail = "cwap's time at 4,096 antennas against 256", f"{large:.1f} and {small:.2f} ms"
    yield Figure(what, large / small, "×", at_most=16, detail=detail)

    schemes = [{"precoder": name} for name in ("rate-ascent", "pe-altmin")]
    ours, rival = milliseconds(folder, schemes, streams=[4, 2], phase_bits=[1, 2, 3])
    yield Figure("pe-altmin's time, with 4 streams and 3 bits", rival[2], " ms")
    ratios = [a / b for a, b in zip(ours, rival, strict=True)]
    each = "4 and 2 streams, 1 to 3 bits: " + ", ".join(f"{ratio:.2f}" for ratio in ratios)
    what = "rate-ascent's time against pe-altmin's, at worst"
    yield Figure(what, max(ratios), "×", at_most=2, detail=each)
