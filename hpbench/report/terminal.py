"""The answer, the ranking and the problems, for the terminal."""

from pathlib import Path

import rich.box
import rich.table
from rich.console import Console
from rich.text import Text

from hpbench.errors import printable
from hpbench.report import answer
from hpbench.report.tables import Table, ranking
from hpbench.report.view import View
from hpbench.results.remarks import problems as problems_in
from hpbench.results.remarks import remarks

_MOST_PROBLEMS = 8


def show_results(view: View, folder: Path) -> None:
    console = Console()
    show_table(console, ranking(view))
    say(console, answer.verdict(view), "bold")
    say(console, answer.detail(view))
    stored = view.analysis.stored
    notes = [note for note in remarks(stored, "note") if note.scheme in view.schemes]
    for note in notes[:_MOST_PROBLEMS]:
        say(console, f"Note on {note.cases:,} of {view.labels[note.scheme]}'s designs: {note.text}")
    problems = [problem for problem in problems_in(stored) if problem.scheme in view.schemes]
    for problem in problems[:_MOST_PROBLEMS]:
        console.print()
        say(console, answer.problem_text(view, problem), "yellow")
        say(console, problem.headline)
        say(console, problem.traceback.rstrip(), "dim")
        if command := answer.debug_command(view, problem, folder):
            say(console, f"To debug it: {command}")
    if len(problems) > _MOST_PROBLEMS:
        say(console, f"{len(problems) - _MOST_PROBLEMS} more causes are in the report.")


def show_table(console: Console, table: Table) -> None:
    shown = rich.table.Table(box=rich.box.HORIZONTALS, pad_edge=False, collapse_padding=True)
    for place, heading in enumerate(table.header):
        justify = "left" if place in table.word_columns else "right"
        shown.add_column(Text(heading.replace(" (", "\n(")), justify=justify, overflow="fold")  # type: ignore[arg-type]
    for rows in table.sections:
        for row in rows:
            shown.add_row(*(Text(printable(cell)) for cell in row))
        shown.add_section()
    say(console, table.title, "bold")
    if not console.is_terminal:
        console = Console(width=400)  # a file or a pipe has room for every row on one line
    console.print(shown)
    say(console, f"{table.explanation} {table.footnote}".strip(), "dim")


def say(console: Console, text: str, style: str = "") -> None:
    """Print text as it is: never as markup, and never broken across lines."""
    if text:
        console.print(Text(printable(text), style), soft_wrap=True)
