"""The docs' examples run, and their lists are complete."""

import re
import runpy
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import hpbench
from hpbench import toolbox
from support import ROOT, rows_of

DOCS = ROOT / "docs"
EXAMPLES = DOCS / "examples"
pytestmark = pytest.mark.usefixtures("no_figures")


def text_of(page):
    return (DOCS / page).read_text(encoding="utf-8")


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", text_of(page), re.DOTALL)


@pytest.mark.parametrize(
    ("page", "language", "files"),
    [
        ("tutorial.md", "python", ["my_idea.py", "eigenbeams.py"]),
        ("tutorial.md", "toml", ["mine.toml"]),
        ("plugins.md", "python", ["wide_idea.py"]),
        ("python.md", "python", ["notebook.py"]),
        ("designs.md", "toml", ["designs.toml"]),
        ("learned.md", "python", ["codebook.py", "torch_batches.py"]),
    ],
)
def test_pages_show_the_example_files(page, language, files):
    assert blocks(page, language) == [text_of(f"examples/{file}") for file in files]


def test_the_tutorial(cli):
    shutil.copytree(EXAMPLES, ".", dirs_exist_ok=True)
    for line in "".join(blocks("tutorial.md", "sh")).splitlines():
        _, *arguments = shlex.split(line)
        cli(*arguments, *["--realizations=2"] * (arguments[0] == "compare"))
    for run, scheme in (("quickstart", "matched + ag"), ("mine", "with water-filling")):
        rows = [row for row in rows_of(f"results/{run}/summary.csv") if row["scheme"] == scheme]
        assert min(float(row["sum_rate"]) for row in rows) > 0
    assert Path("my-precoder/hpbench_my_precoder.py").is_file()

    idea = Path("my_idea.py")
    idea.write_text(idea.read_text().replace(" / np.sqrt(s.bs_antennas)", ""))
    output = cli(
        "compare", "quickstart.toml", "--plugin", idea, "--realizations=2", status=1
    ).output
    assert blocks("tutorial.md", "text")[0].splitlines()[1] in output


def test_the_notebook_example(tmp_path):
    # As a script, so that its class is in __main__ as a notebook's is.
    command = [sys.executable, EXAMPLES / "notebook.py"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert "cwap leads by" in done.stdout, done.stderr


def test_the_scenario_example(cli):
    Path("s.toml").write_text(blocks("scenarios.md", "toml")[0], encoding="utf-8")
    assert "60 points" in cli("compare", "s.toml", "--dry-run").output


def test_the_rivals_scenarios_are_valid(cli):
    rivals = runpy.run_path(str(ROOT / "benchmarks" / "rivals.py"))
    scenario = dict(rivals["scenarios"]())["user-antennas-b"]
    scenario["case"] = scenario["case"][:1]
    results = hpbench.compare(scenario, realizations=2, workers=1)
    assert {row["kind"] for row in results.summary} == {"hybrid"}


def test_the_api_reference_is_that_of_the_docstrings():
    made = runpy.run_path(str(DOCS / "generate" / "api.py"))["page"]()
    assert made == text_of("api.md"), "run: python docs/generate/api.py"
    assert all(getattr(module, name) for module in (hpbench, toolbox) for name in module.__all__)


@pytest.mark.parametrize(
    "page", [ROOT / "README.md", *sorted(DOCS.glob("*.md"))], ids=lambda p: p.name
)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text_of(page)):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", text_of(path), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]
