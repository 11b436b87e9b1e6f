"""report.html: one file, with nothing to fetch."""

import base64
from pathlib import Path

import jinja2

from hpbench.errors import counted
from hpbench.report import answer
from hpbench.report.chart import Chart
from hpbench.report.tables import Table
from hpbench.report.view import View
from hpbench.report.words import point_text
from hpbench.results.remarks import problems, remarks

_MOST_REMARKS = 60


def page(view: View, tables: list[Table], figures: list[tuple[Chart, bytes]], folder: Path) -> str:
    manifest = view.analysis.manifest
    schemes = [manifest.schemes[s] for s in view.schemes]
    cited: dict[str, dict[str, None]] = {}
    for plugin in (plugin for scheme in schemes for plugin in scheme.plugins):
        cited.setdefault(plugin.citation, {})[plugin.name] = None
    for origin in (stored.origin for stored in manifest.channels):
        cited.setdefault(str(origin.get("citation", "")), {})[str(origin.get("model"))] = None
    found = {
        name: [r for r in remarks(view.analysis.stored, name) if r.scheme in view.schemes]
        for name in ("note", "stopped")
    }
    found["message"] = [r for r in problems(view.analysis.stored) if r.scheme in view.schemes]
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return environment.get_template("page.html.jinja").render(
        manifest=manifest,
        view=view,
        schemes=schemes,
        system=point_text(view.points[0], [key for key in view.keys if key not in view.swept]),
        answer=answer,
        counted=counted,
        folder=folder,
        tables=tables,
        figures=[(chart, base64.b64encode(png).decode()) for chart, png in figures],
        problems=found["message"],
        notes=found["note"],
        stops=found["stopped"],
        most=_MOST_REMARKS,
        citations={text: list(names) for text, names in cited.items() if text},
    )
