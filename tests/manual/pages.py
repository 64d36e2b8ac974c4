"""The manual's pages, and the commands and snippets in them."""

import re
import shlex

from tests.support import PROJECT

PAGES = {
    path.name: path.read_text(encoding="utf-8")
    for path in (PROJECT / "README.md", *sorted((PROJECT / "docs").glob("*.md")))
}
# These pages build up one file. tests/examples holds the fleet's to its example, and runs that.
IN_STEPS = {"budget.md", "first-hour.md", "team.md"}
# tests/budget holds this page's snippets to figures worked on paper, so they need no review.
ON_PAPER = {"recipes.md"}
_STEP = re.compile(r"^```(\w+)\n(.*?)^```|^    (\S[^\n]*)|`([^`\n]+)`", re.DOTALL | re.MULTILINE)
_COMMAND = re.compile(r"(freightcast|make|python -m|pip|source|docker|airflow celery) \S")
_VARIABLE = re.compile(r"[A-Z_]+=")


def steps(page):
    """In order: ("command", its words), or a kind of snippet and its text."""
    for language, snippet, shown, inline in _STEP.findall(PAGES[page]):
        if language:
            yield language, snippet
        elif _COMMAND.match(shown or inline):
            yield "command", shlex.split(shown or inline, comments=True)
        elif _VARIABLE.match(shown or inline) and (shown or " " in inline):
            yield "variable", shown or inline
        elif shown:
            yield "other", shown


def snippets_on(page, language):
    return [text for kind, text in steps(page) if kind == language]


def snippets(language):
    return [(page, text) for page in PAGES for text in snippets_on(page, language)]


def is_recipe(settings):
    """Returns whether the settings fetch from a real service, which needs a stand-in of its own."""
    return bool(re.search(r'url = "https://(?!example\.com/)', settings))


def commands(program):
    found = ((page, words) for page in PAGES for kind, words in steps(page) if kind == "command")
    return [(page, words[1:]) for page, words in found if words[0] == program]


def phrases(pattern, pages=PAGES):
    """Code within a sentence or a table."""
    found = (inline for page in pages for *_, inline in _STEP.findall(PAGES[page]))
    return sorted({inline for inline in found if re.fullmatch(pattern, inline)})
