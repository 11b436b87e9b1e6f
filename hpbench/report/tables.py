"""The report's tables, as plain text in cells. The page, LaTeX and the terminal each set them."""

from collections.abc import Callable
from dataclasses import dataclass, field

from hpbench.report.view import View
from hpbench.report.words import (
    DAGGER,
    DAGGER_NOTE,
    NO_DIFFERENCE,
    UNKNOWN,
    figure,
    value_text,
    with_interval,
)
from hpbench.results.statistics import is_clear
from hpbench.scenario.keys import key_named


@dataclass(frozen=True)
class Table:
    name: str
    title: str
    header: list[str]
    sections: list[list[list[str]]]
    """Groups of rows, with a rule between them."""
    word_columns: list[int] = field(default_factory=list)
    explanation: str = ""

    @property
    def footnote(self) -> str:
        marked = any(
            cell.endswith(DAGGER) for rows in self.sections for row in rows for cell in row
        )
        return DAGGER_NOTE if marked else ""


class _Cells:
    """Each takes a scheme and a point."""

    def __init__(self, view: View) -> None:
        self.view, self.analysis = view, view.analysis

    def rate(self, s: int, p: int) -> str:
        rate = self.analysis.sum_rate
        return self._marked(with_interval(rate.mean[s, p], rate.ci95[s, p]), p, s)

    def difference(self, s: int, p: int, versus: int | None = None) -> str:
        versus = self.view.baseline if versus is None else versus
        if s == versus:
            return "baseline"
        gap = self.analysis.difference(s, versus)
        text = with_interval(gap.mean[p], gap.ci95[p], signed=True)
        if text != UNKNOWN and not is_clear(gap)[p]:
            text = f"{NO_DIFFERENCE} ({text})"
        return self._marked(text, p, s, versus)

    def share(self, s: int, p: int) -> str:
        share, yardstick = self.analysis.share(s), self.analysis.manifest.yardstick
        if share is None or yardstick is None:
            return UNKNOWN
        return self._marked(
            with_interval(100 * share.mean[p], 100 * share.ci95[p]), p, s, yardstick
        )

    def low_user_rate(self, s: int, p: int) -> str:
        return self._marked(figure(self.analysis.low_user_rate[s, p]), p, s)

    def mean(self, measure: str, scale: float = 1) -> Callable[[int, int], str]:
        means = self.analysis.means[measure]
        if measure == "interference_loss":
            means = means * (means > 1e-9 * self.analysis.sum_rate.mean)  # rounding noise
        return lambda s, p: self._marked(figure(scale * means[s, p]), p, s)

    def _marked(self, text: str, point: int, *schemes: int) -> str:
        marked = text != UNKNOWN and any(self.view.mark(s, point) for s in schemes)
        return text + DAGGER * marked


def ranking(view: View) -> Table:
    cells, point = _Cells(view), view.featured
    columns: dict[str, Callable[[int, int], str]] = {
        "Scheme": lambda s, _: view.labels[s],
        "Kind": lambda s, _: view.analysis.kinds[s] or "no result",
        "Sum-rate (bit/s/Hz)": cells.rate,
        "Paired difference": cells.difference,
        "Share (%)": cells.share,
        "Time (ms)": cells.mean("seconds", 1000),
    }
    explanation = f"± is a 95% interval. Differences are from {view.labels[view.baseline]}"
    if (yardstick := view.analysis.manifest.yardstick) is None:
        del columns["Share (%)"]
    else:
        explanation += f", and shares are of {view.labels[yardstick]}"
    sections = [
        [[cell(scheme, point) for cell in columns.values()] for scheme in group]
        for group in view.ranking(point)
    ]
    title = f"Ranking at {view.describe(point)}"
    return Table("ranking", title, list(columns), sections, [0, 1], explanation + ".")


def leaders(view: View) -> Table | None:
    if len(view.contenders) < 2:
        return None
    cells, rows = _Cells(view), []
    for point, podium in enumerate(view.podiums):
        row = [UNKNOWN] * 4
        if podium:
            row[:2] = view.labels[podium[0]], cells.rate(podium[0], point)
        if podium[1:]:
            row[2:] = view.labels[podium[1]], cells.difference(podium[0], point, podium[1])
        rows.append(row)
    first = len(_point_keys(view))
    return _by_point(
        view,
        Table(
            "leaders",
            f"The best {view.contender_noun} at each point",
            ["Best", "Sum-rate (bit/s/Hz)", "Next", "Paired lead"],
            [rows],
            [first, first + 2],
        ),
    )


def measures(view: View) -> list[Table]:
    """One table to each measure, with the points down and the schemes across."""
    cells, yardstick = _Cells(view), view.analysis.manifest.yardstick
    of = "" if yardstick is None else view.labels[yardstick]
    wanted = [
        ("sum-rate", "Sum-rate (bit/s/Hz)", cells.rate, "± is a 95% interval of the mean."),
        (
            "differences",
            f"Sum-rate less that of {view.labels[view.baseline]} (bit/s/Hz)",
            cells.difference,
            "Paired: on the realisations that both completed, with a 95% interval.",
        ),
        ("shares", f"Share of the sum-rate of {of} (%)", cells.share, "A ratio of paired means."),
        (
            "interference",
            "Sum-rate lost to interference (bit/s/Hz)",
            cells.mean("interference_loss"),
            "What the same design would gain if no user heard another's streams.",
        ),
        ("low-user-rate", "Rate that 5% of users fall below (bit/s/Hz)", cells.low_user_rate, ""),
        (
            "time",
            "Design time (ms)",
            cells.mean("seconds", 1000),
            "For one realisation on one core, with work that points share counted in full at each.",
        ),
        ("precoder-iterations", "Precoder iterations", cells.mean("precoder_iterations"), ""),
        (
            "combiner-iterations",
            "Combiner iterations, summed over users",
            cells.mean("combiner_iterations"),
            "",
        ),
        (
            "multiplications",
            "Multiplications",
            cells.mean("multiplications"),
            "As each plugin's formula counts them, for precoder and combiners together.",
        ),
    ]
    tables = []
    for name, title, cell, explanation in wanted:
        columns = {s: [cell(s, p) for p in range(len(view.points))] for s in view.schemes}
        shown = {s: c for s, c in columns.items() if set(c) - {UNKNOWN, "baseline"}}
        if shown:
            rows = [list(row) for row in zip(*shown.values(), strict=True)]
            header = [view.labels[s] for s in shown]
            tables.append(_by_point(view, Table(name, title, header, [rows], [], explanation)))
    return tables


def _point_keys(view: View) -> list[str]:
    return view.swept or ["snr_db"]


def _by_point(view: View, table: Table) -> Table:
    """Put each row's point in front of it, and a rule wherever a run of the last key ends."""
    keys = _point_keys(view)
    sections: list[list[list[str]]] = []
    for point, row in zip(view.points, table.sections[0], strict=True):
        place = [value_text(point[key]) for key in keys]
        if not sections or sections[-1][-1][: len(keys) - 1] != place[:-1]:
            sections.append([])
        sections[-1].append(place + row)
    header = [key_named(key).axis for key in keys] + table.header
    return Table(table.name, table.title, header, sections, table.word_columns, table.explanation)
