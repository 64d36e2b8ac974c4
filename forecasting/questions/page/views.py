"""What each of the page's requests gives for one run: the page, an answer, a line or a file.

The solver and the workbook's writer are imported when first used, so that the page opens sooner.
"""

from base64 import b64encode
from functools import cache, lru_cache
from hashlib import sha256
from importlib.resources import files
from typing import Any

from jinja2 import ChoiceLoader, Environment, PackageLoader
from markupsafe import Markup

from forecasting.catalogue import PublishedRun
from forecasting.errors import QuestionError
from forecasting.questions.open_run import OpenRun
from forecasting.questions.page.choices import Choices
from forecasting.questions.page.fields import without_settings
from forecasting.questions.page.figures import Figures, Outcome, difference, fan
from forecasting.questions.page.question import Entry, Question
from forecasting.questions.page.tracing import Tracing
from forecasting.reports.charts import Axis
from forecasting.reports.html import templates

Changes = tuple[str, ...]
"""A question's entries, each as JSON, so that it can be a cache's key."""
_REMEMBERED_OUTCOMES = 64


@cache
def _templates() -> Environment:
    """Returns the report's templates and filters, with the page's templates added."""
    of_report = PackageLoader("forecasting.reports")
    loader = ChoiceLoader([PackageLoader("forecasting.questions.page"), of_report])
    environment = templates().overlay(loader=loader)
    environment.globals = environment.globals | {"difference": difference, "Axis": Axis}
    environment.filters = environment.filters | {"without_settings": without_settings}
    return environment


class Views:
    """Answers the requests for one run, one at a time."""

    def __init__(self, opened: OpenRun) -> None:
        self.opened, self._choices = opened, Choices(opened)
        self._charted = [opened.pack.lead, *filter(None, [self._choices.cash])]
        self._outcome = lru_cache(_REMEMBERED_OUTCOMES)(self._find_outcome)
        self._latest: tuple[Changes, Figures] | None = None
        """The futures of one question are kept, since its lines are often opened next."""
        self._review = Figures(opened, opened.company.budget)

    def page(self, runs: list[PublishedRun], is_in_airflow: bool, has_question: bool) -> str:
        """Returns the whole page. With no question in its URL, it includes the review's figures."""
        script = files(__package__).joinpath("templates", "ask.js").read_text(encoding="utf-8")
        choices = self._choices
        shown = [line for line in self.opened.pack.lines.values() if line.is_shown]
        goals = [line for line in shown if not line.is_planned and not line.is_market][:30]
        return self._rendered(
            "ask.html",
            runs=runs,
            is_in_airflow=is_in_airflow,
            choices=choices,
            lists=choices.lists(),
            goals=goals or [self.opened.pack.lead],
            covenants=self._outcome(()).covenants,
            answer="" if has_question else Markup(self.answer((), None)["html"]),
            script=Markup(script),
            script_hash=b64encode(sha256(script.encode()).digest()).decode(),
        )

    def answer(self, changes: Changes, kept: Changes | None) -> dict[str, Any]:
        """Returns the answer as HTML, with its labels and the rows that it adds to the lists.

        `kept` is another question, which the reader has kept to compare with.
        """
        question, review = self._question(changes), self._outcome(())
        other = self._outcome(kept) if kept is not None else None
        steps = [self._outcome(changes[:count]) for count in range(len(changes) + 1)]
        now, lead = steps[-1], self.opened.pack.lead
        years, years_before = (each.years[lead.series_id] for each in (now, review))
        moved = [year for year in years if difference(years[year], years_before.get(year))]
        html = self._rendered(
            "answer.html",
            review=review,
            now=now,
            steps=list(zip(question.labels, steps[1:], steps, strict=False)),
            year=lead.year if lead.year in moved or not moved else moved[0],
            key_lines=self._choices.key_lines,
            cash=self._choices.cash,
            fans=[
                (line, fan(line, now.months[name], review.months[name] if changes else None))
                for line in self._charted
                for name in [line.series_id]
            ],
            kept=other,
            kept_labels=self._question(kept or ()).labels,
        )
        items = [self._choices.item(*new) for new in question.new_items]
        return {"html": html, "items": items, "labels": question.labels}

    def line(self, changes: Changes, name: str) -> dict[str, Any]:
        """Returns the HTML and title of one line's details, or with no name of the main lines."""
        tracing = Tracing(self._choices, self._figures(changes), self._review)
        if not name:
            html = self._rendered("lines.html", table=tracing.main_lines(), is_asked=bool(changes))
            return {"html": html, "title": "Every line"}
        opened = tracing.opened(name)
        html = self._rendered("opened.html", **opened, is_asked=bool(changes))
        return {"html": html, "title": opened["compared"].line.title}

    def how_much(self, changes: Changes, wanted: str) -> dict[str, Any]:
        """Returns a search's result as HTML, and the entry that applies the level found."""
        from forecasting.questions.page.how_much import HowMuch, Wanted

        self._latest = None
        form = Wanted.model_validate_json(wanted)
        found = HowMuch(self._choices, _entries(changes), form).answer()
        return {"html": self._rendered("how_much.html", **found), "entry": found["entry"]}

    def scenario(self, changes: Changes) -> str:
        from forecasting.questions.page import takeaway

        if not changes:
            raise QuestionError("Make a change first.")
        self._outcome(changes)  # So that only a question that works is taken away.
        return takeaway.scenario_text(self.opened, self._question(changes))

    def workbook(self, changes: Changes) -> bytes:
        from forecasting.questions.page import takeaway

        outcomes = self._outcome(changes), self._outcome(())
        figures = self._figures(changes), self._review
        lines = Tracing(self._choices, *figures).main_lines().lines
        return takeaway.workbook(self.opened, self._question(changes), lines, figures, outcomes)

    def _question(self, changes: Changes) -> Question:
        return Question(self._choices, _entries(changes))

    def _figures(self, changes: Changes) -> Figures:
        """Returns the figures under a question. Only the last question's are remembered."""
        if not changes:
            return self._review
        if not self._latest or self._latest[0] != changes:
            self._latest = None  # Frees the last question's futures before the next are made.
            case = self.opened.case(self._question(changes).scenario)
            self._latest = changes, Figures(self.opened, case)
        return self._latest[1]

    def _find_outcome(self, changes: Changes) -> Outcome:
        question, figures = self._question(changes), self._figures(changes)
        warnings = [*self.opened.warnings(question.scenario, figures.case), *question.doubts]
        return figures.outcome(self._choices.key_lines, self._charted, warnings)

    def _rendered(self, template: str, **values: Any) -> str:
        pack, run = self.opened.pack, self.opened.run
        page = _templates().get_template(template)
        return page.render(pack=pack, run=run, first_open=self.opened.first_open, **values)


def _entries(changes: Changes) -> list[Entry]:
    return [Entry.model_validate_json(change) for change in changes]
