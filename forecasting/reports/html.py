"""Writes report.html: one file that needs no script and makes no request to the network."""

from base64 import b64encode
from functools import cache, partial
from hashlib import sha256
from importlib.resources import files
from pathlib import Path

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from forecasting.errors import capitalised
from forecasting.models.catalogue import MODELS
from forecasting.reports import (
    approved_plan,
    attention,
    comments,
    covenants,
    formats,
    left_out,
    solutions,
    summary,
    trust,
    untied,
    variance,
    what_ifs,
)
from forecasting.reports.breakdowns import breakdowns, years_by_group
from forecasting.reports.detail import Detail, detailed_lines
from forecasting.reports.item_pages import ItemPages
from forecasting.reports.misfits import has_misfit_row
from forecasting.reports.pack import Pack
from forecasting.reports.statement import board_statements, past_heading, still_to_come


@cache
def templates() -> Environment:
    """Returns the Jinja environment of the report's templates, with their filters."""
    environment = Environment(
        loader=PackageLoader("forecasting.reports"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "amount": formats.amount,
        "span": formats.span,
        "step": formats.step,
        "level": formats.level,
        "with_unit": formats.with_unit,
        "checkable": formats.checkable,
        "beside_unit": formats.beside_unit,
        "percent": formats.percent,
        "chance": formats.chance,
        "change": formats.change,
        "year": formats.year_name,
        "at": lambda mapping, key: mapping.get(key),
        "variance_scale": variance.scale_of,
        "short": formats.shortened,
        "month_span": formats.month_span,
        "against_yardstick": trust.against_yardstick,
        "limit": covenants.limit_in_words,
        "outcome": covenants.outcome,
        "scenario_title": attention.scenario_title,
        "first_or_none": lambda items: next(iter(items), None),
        "lookup": lambda key, mapping: mapping.get(key),
        "count": lambda number, noun: f"{number:,} {noun}{'' if number == 1 else 's'}",
        "month": lambda day: f"{day:%b %Y}",
        "day": lambda day: f"{day.day} {day:%B %Y}",
        "sentence": capitalised,
    }
    environment.globals |= {"Scale": formats.Scale, "bases": formats.BASES}
    environment.tests["ranged"] = formats.has_range
    return environment


def compile_templates() -> None:
    """Compiles the templates ahead of use, since that takes longer than filling them."""
    for name in templates().list_templates(["html"]):
        templates().get_template(name)


def write_report(pack: Pack, path: Path) -> None:
    """Writes a run's report as one HTML file."""
    details = {line: Detail(pack, line) for line in detailed_lines(pack)}
    key_lines = summary.key_lines(pack)
    sections = board_statements(pack)
    in_statement = {entry.line for section in sections for _, entry in section.rows}
    all_lines = [line for line in pack.lines.values() if not line.is_hidden]
    tables = breakdowns(pack, sections)
    item_pages = ItemPages(pack, tables[0]) if tables else None
    search = (files("forecasting.reports") / "templates" / "search.js").read_text(encoding="utf-8")
    page = (
        templates()
        .get_template("report.html")
        .render(
            pack=pack,
            run=pack.run,
            cards=summary.cards(key_lines),
            key_details=[details[line] for line in key_lines],
            decisions=attention.decisions(pack),
            unworked=left_out.unworked(pack),
            faults=attention.faults(pack),
            cause_tables=partial(variance.cause_table, pack, key_lines),
            plan_table=partial(approved_plan.plan_table, pack),
            year_comments=partial(comments.year_comments, pack),
            booked_months=variance.booked_months,
            solutions=solutions.solutions(pack),
            groups=years_by_group(pack),
            past_heading=past_heading,
            still_to_come=partial(still_to_come, pack),
            sections=sections
            if len(pack.lines) > 1 or pack.approvals or has_misfit_row(pack, pack.lead)
            else [],
            scenarios=what_ifs.scenarios(pack, key_lines),
            covenants=covenants.covenants(pack),
            covenant_records=covenants.records(pack),
            breakdowns=tables,
            item_pages=item_pages if item_pages and item_pages.anchors else None,
            item_anchors=item_pages.anchors if item_pages else {},
            markets=[
                detail
                for line, detail in details.items()
                if line.is_market and line is not pack.lead
            ],
            adjustments=what_ifs.adjustments(pack),
            adjustment_record=what_ifs.adjustment_record(pack),
            trusted=trust.worth_showing([detail.trust for detail in details.values()]),
            untested=trust.untested(pack),
            floor_records=trust.floor_records(pack),
            overall_trust=trust.overall_trust(pack),
            data_notes=attention.data_notes(pack) + untied.untied_money(pack),
            details=list(details.values()),
            all_lines=[] if in_statement.issuperset(all_lines) else all_lines,
            anchors={line.series_id: f"line-{number}" for number, line in enumerate(details, 1)},
            model_summaries={name: entry.summary for name, entry in MODELS.items()},
            search=Markup(search),
            search_hash=b64encode(sha256(search.encode()).digest()).decode(),
        )
    )
    path.write_text(page, encoding="utf-8", newline="\n")
