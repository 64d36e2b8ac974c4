"""Each benchmark that the manual names. They are slow, so only `make test-figures` runs them."""

import re
import subprocess
import sys
from decimal import Decimal

import pytest

from forecasting.pretrained import is_installed
from tests.manual.pages import PAGES, commands
from tests.support import PROJECT, reference_path

_MEASURING = r"`(python -m benchmarks\.\w[\w ]*|score_budget\.py)[^`]*`"
# Figures that are quoted from others, or rest on files that the reference data lacks.
_NOT_OURS = re.compile(
    r"^(paper|statsforecast|R `|the mean of those|Chronos|the last month, rep)|Euribor|ten-year"
)
# Times are not judged in tests, so a small case will do.
TIMED = {
    "reviews": "first_runs one_file demo fleet panel",
    "fleet": "--ships 10",
    "closes": "--ships 10",
    "questions": "--ships 10 --questions 40",
    "ledger": "100000",
    "ets_speed": "Tourism",
    "bcr_search": "",
    "kills": "6",
    "workers": "--flows 8 --batch-size 2",
}


def paragraphs_by_commands():
    """A paragraph that names commands, with all that follows it up to the next such or a title."""
    for page in ("accuracy.md", "papers.md"):
        for section in PAGES[page].split("\n## "):
            found = []
            for paragraph in section.split("\n\n"):
                if named := re.findall(_MEASURING, paragraph):
                    found.append((named, []))
                if found:
                    found[-1][1].append(paragraph)
            yield from found


def figures_in_tables(paragraphs):
    for table in (paragraph for paragraph in paragraphs if paragraph.startswith("|")):
        titles, _, *rows = (re.split(r" ?\| ?", line)[1:-1] for line in table.splitlines())
        for label, *cells in rows:
            for title, cell in zip(titles[1:], cells, strict=True):
                ours = not (_NOT_OURS.search(label) or _NOT_OURS.search(title))
                if ours and re.fullmatch(r"[\d.,]+%?", cell):
                    yield label, title, cell


def is_printed(cell, printed):
    """Somewhere in the output, so this finds a stale figure and not a misplaced one."""
    figure = Decimal(cell.replace(",", "").replace("%", "e-2"))
    rounding = Decimal("0.5").scaleb(figure.as_tuple().exponent)
    return any(
        abs(Decimal(number) - figure) <= rounding for number in re.findall(r"\d+\.?\d*", printed)
    )


def run(command):
    if "pretrained" in command and not is_installed():
        pytest.skip("needs the extra `pretrained`")
    reference = reference_path("series").parent
    words = command.removeprefix("python ").split()
    if not command.startswith("python "):
        words[0] = reference.parent / words[0]
    return subprocess.check_output([sys.executable, *words], cwd=PROJECT, text=True)


@pytest.mark.figures
@pytest.mark.parametrize(
    ("named", "paragraphs"),
    [pytest.param(*case, id=case[0][0].split()[-1]) for case in paragraphs_by_commands()],
)
def test_the_tables_hold_what_their_commands_print(named, paragraphs):
    printed, figures = "\n".join(map(run, named)), list(figures_in_tables(paragraphs))
    assert figures or named == ["python -m benchmarks.headline"]  # It has no table.
    assert re.search(r"\d\.\d", printed)
    assert [figure for figure in figures if not is_printed(figure[-1], printed)] == []


@pytest.mark.figures
@pytest.mark.parametrize("name", TIMED)
def test_a_timed_benchmark_runs_to_its_end(name):
    assert re.search(
        r"\d s\b|whole runs|ratio \d", run(f"python -m benchmarks.{name} {TIMED[name]}")
    )


def test_no_benchmark_is_left_out():
    named = {words[1].removeprefix("benchmarks.") for _, words in commands("python")}
    named -= {"", "tests.laws.many"}  # tests/laws runs that one.
    named |= set(re.findall(r"^\| `(\w+)` \|", PAGES["performance.md"], re.MULTILINE))
    scored = re.findall(r"benchmarks\.(\w+)", str([lines for lines, _ in paragraphs_by_commands()]))
    files = (PROJECT / "benchmarks").glob("*.py")
    runnable = {path.stem for path in files if "__main__" in path.read_text(encoding="utf-8")}
    assert named == {*scored, *TIMED} == runnable
