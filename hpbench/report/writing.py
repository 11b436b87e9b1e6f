"""Writing a report's files: the page, the figures and the tables."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

from hpbench.errors import notify
from hpbench.report import tables
from hpbench.report.chart import load_drawing
from hpbench.report.chart_data import data_rows
from hpbench.report.charts import charts_of
from hpbench.report.latex import latex_table
from hpbench.report.page import page
from hpbench.report.view import View
from hpbench.results.sheets import write_csv
from hpbench.workers.processes import WorkerPool

DEFAULT_FORMATS = ("png", "pdf")
_USUAL_FIGURES = 4


def prepare_to_draw(pool: WorkerPool) -> None:
    """Let idle workers load matplotlib while the results are gathered."""
    for _ in range(min(pool.size, _USUAL_FIGURES)):
        pool.run(load_drawing)


def write_report(
    view: View, into: Path, folder: Path, pool: WorkerPool, formats: Sequence[str] = DEFAULT_FORMATS
) -> None:
    """Write the files `into` a folder; `folder` is where the results will be found."""
    charts = charts_of(view)
    drawn = [pool.run(partial(c.render, list(dict.fromkeys(["png", *formats])))) for c in charts]
    for name in ("figures", "tables"):
        (into / name).mkdir()
    all_tables = [
        tables.ranking(view),
        *filter(None, [tables.leaders(view)]),
        *tables.measures(view),
    ]
    for table in all_tables:
        (into / "tables" / f"{table.name}.tex").write_text(latex_table(table), encoding="utf-8")
    figures, missing = [], set[str]()
    for chart, future in zip(charts, drawn, strict=True):
        write_csv(into / "figures" / f"{chart.name}.csv", data_rows(chart))
        images, without_font = future.result()
        for form in formats:
            (into / "figures" / f"{chart.name}.{form}").write_bytes(images[form])
        figures.append((chart, images["png"]))
        missing.update(without_font)
    for warning in view.analysis.broken_bounds:
        notify(warning)
    if missing:
        notify(
            f"No font on this machine has {' '.join(sorted(missing))}, so the figures show boxes "
            f"there. Install one, such as Noto, and run `hpbench report {folder}`."
        )
    (into / "report.html").write_text(page(view, all_tables, figures, folder), encoding="utf-8")
