"""The run's result in a few sentences: who wins, by how much, how surely, and at what cost."""

import itertools
import math
from pathlib import Path

from hpbench.errors import command_line, counted
from hpbench.report.view import View
from hpbench.report.words import DAGGER, NO_DIFFERENCE, figure, with_interval
from hpbench.results.remarks import Remark
from hpbench.results.sheets import summary_row_number
from hpbench.results.statistics import is_clear
from hpbench.scheduling.cells import Outcome


def verdict(view: View) -> str:
    total, noun = len(view.points), view.contender_noun
    if not view.contenders:
        return "No scheme produced a design."
    if len(view.contenders) == 1:
        return f"Only {view.labels[view.contenders[0]]} has designs here, so nothing is ranked."
    if not view.wins:
        pairs = itertools.combinations(view.contenders, 2)
        if not any(view.analysis.difference(*pair).realizations.any() for pair in pairs):
            return f"No two {noun}s completed the same realisation, so none are compared."
        where = "" if total == 1 else " at any point"
        return f"There is {NO_DIFFERENCE} between the best {noun}s{where}."
    (best, count), *others = view.wins.most_common()
    if count == total:
        where = "" if total == 1 else f" at all {total} points"
        return f"{_name(view, best)} is clearly the best {noun}{where}."
    parts = [f"{_name(view, best)} is clearly the best {noun} at {count} of {total} points"]
    parts += [f"{_name(view, scheme)} at {count}" for scheme, count in others]
    rest = total - view.wins.total()
    return ", ".join(parts) + (
        f"; at {rest}, none is clearly ahead of all the others." if rest else "."
    )


def detail(view: View) -> str:
    """The leader at the featured point, beside its nearest rival."""
    analysis, point = view.analysis, view.featured
    if not (podium := view.podiums[point]):
        return ""
    best, rate = podium[0], analysis.sum_rate
    text = (
        f"At {view.describe(point)}, {view.labels[best]} reaches "
        f"{with_interval(rate.mean[best, point], rate.ci95[best, point])}{view.mark(best, point)} "
        "bit/s/Hz"
    )
    share, yardstick = analysis.share(best), analysis.manifest.yardstick
    if share and yardstick is not None and best != yardstick and not math.isnan(share.mean[point]):
        mark = view.mark(yardstick, point)
        text += f", {100 * share.mean[point]:.1f}%{mark} of {view.labels[yardstick]}"
    milliseconds = 1000 * analysis.means["seconds"][:, point]
    text += f", and takes {figure(milliseconds[best])} ms a design."
    if len(podium) > 1:
        rival = podium[1]
        gap = analysis.difference(best, rival)
        margin = with_interval(gap.mean[point], gap.ci95[point])
        margin += view.mark(best, point) or view.mark(rival, point)
        name = f"{view.labels[rival]} ({figure(milliseconds[rival])} ms)"
        if is_clear(gap)[point]:
            text += f" On the same channels it leads {name} by {margin} bit/s/Hz."
        elif not gap.realizations[point]:
            text += f" It shares no realisation with {name}, so the two are not compared."
        else:
            text += f" There is {NO_DIFFERENCE} between it and {name}: {margin} bit/s/Hz."
    return text


def problem_text(view: View, remark: Remark) -> str:
    """Whom it befell, how often and where."""
    indices = ", ".join(map(str, remark.realizations[:8]))
    more = ", …" if len(remark.realizations) > 8 else ""
    plural = "s" if len(remark.realizations) > 1 else ""
    return (
        f"{view.labels[remark.scheme]}: {counted(remark.cases, 'design')} {remark.outcome.word} "
        f"at {counted(len(remark.points), 'point')}. First at {view.describe(remark.point)}: "
        f"realization{plural} {indices}{more}."
    )


def debug_command(view: View, remark: Remark, folder: Path) -> str:
    if remark.outcome == Outcome.DECLINED:
        return ""
    row = summary_row_number(view.analysis, remark.scheme, remark.point)
    words = ["hpbench", "debug", str(folder), "--row", str(row)]
    words += ["--realization", str(remark.realizations[0])]
    plugins = view.analysis.manifest.schemes[remark.scheme].plugins
    for file in dict.fromkeys(plugin.file for plugin in plugins if plugin.file):
        words += ["--plugin", file]
    # Only an exception leaves something to look at afterwards. Otherwise stop before the call.
    no_aftermath = remark.outcome != Outcome.FAILED or "ended its process" in remark.headline
    return command_line(words + ["--step"] * no_aftermath)


def _name(view: View, scheme: int) -> str:
    return view.labels[scheme] + (DAGGER if view.analysis.incomplete[scheme].any() else "")
