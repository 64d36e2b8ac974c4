import re

import pytest

from forecasting.reports.attention import decisions
from forecasting.reports.html import write_report
from forecasting.reports.pack import Pack
from forecasting.reports.workbook import write_workbook
from tests.browser import chromium_page
from tests.reports.awkward import REASON, SUPPLIER, TITLES, frames_of, pack_of, with_many_lines
from tests.reports.reading import number, printed_pages
from tests.workspaces import table_of

ROUNDED = 0.006


@pytest.fixture
def page(folder):
    """With scripts off."""
    with chromium_page(java_script_enabled=False) as page:
        page.goto((folder / "report.html").as_uri())
        yield page


def year_of(folder, table="budget_totals"):
    return table_of(folder, table).query("fiscal_year == 2020").set_index("series_id")


def figures(page, selector):
    return [number(text) for text in page.locator(selector).all_text_contents()]


def test_the_first_screen_equals_the_tables(page, folder):
    result = year_of(folder).loc["result"]
    card = page.locator(".card").first
    assert number(card.locator(".figure b").inner_text()) == pytest.approx(result["mean"], ROUNDED)
    bounds = card.locator("p.likely").inner_text().removeprefix("Likely ").split(" to ")
    assert [*map(number, bounds)] == pytest.approx([result.lower_80, result.upper_80], ROUNDED)
    assert 0.01 < result.probability_above_target < 0.99
    assert card.locator(".odds b").inner_text() == f"{result.probability_above_target:.0%}"

    before, *steps, after = figures(page, "#summary .bridge td:last-child")
    assert [before, after] == pytest.approx([result.previous_mean, result["mean"]], ROUNDED)
    published = year_of(folder, "budget_bridge").loc["result", "amount"]
    assert steps == pytest.approx(published[published.abs() > 100].tolist(), abs=501)
    assert figures(page, "#summary .drivers td:nth-child(3)") == pytest.approx(
        [year_of(folder, "budget_drivers")["change_if_up"]["result"]], ROUNDED
    )
    told = page.locator("#decisions").inner_text()
    assert "Left out" not in told and "Floor at risk: Cash" in told
    assert "Left out: Lost" in page.locator("#faults").inner_text()
    assert page.locator("#summary .panel").last.bounding_box()["y"] < 700


def test_the_statement_equals_the_tables_and_adds_up_with_its_adjustment(page, folder):
    totals, shown = year_of(folder), {}
    assert "EUR, thousands" in page.locator(".statement .section").first.inner_text()
    for row in page.locator(".statement tbody").first.locator("tr:has(th + td)").all():
        name = row.get_attribute("data-series") or row.locator("th").inner_text()
        shown[name] = 1000 * number(row.locator(".main").first.inner_text())
    assert shown.pop("Adjustment by Finance desk") in (7000, 8000)
    assert shown.pop("At the start") == 50_000
    assert shown == pytest.approx(totals["mean"].drop("rate").to_dict(), abs=501)
    assert list(shown) == [
        *("hire", "ledger.credit", "ledger.debit", "rent", "costs", "result", "cash", "overheads")
    ]

    months = figures(page, ".line[data-series=costs] .months td:nth-of-type(1)")
    published = table_of(folder, "budget_months").query("series_id == 'costs'")["mean"]
    assert len(months) == 24 and months == pytest.approx(published.tolist(), abs=0.51)
    slump = year_of(folder, "budget_scenarios")["mean"]["result"]
    assert figures(page, ".scenarios [data-series=result][data-year='2020'] td b") == pytest.approx(
        [totals["mean"]["result"], slump], ROUNDED
    )


def test_trust_uses_each_kinds_yardstick_and_models_are_ranked_by_error(page, folder):
    scores = table_of(folder, "model_scores").query("horizon.isna()")
    debit = scores.set_index("series_id").loc["ledger.debit"]
    cells = page.locator(".trust tr", has_text="Ledger: debit").locator("td").all_inner_texts()
    assert cells[0] == f"{debit.coverage_80:.0%} of {debit.cases:.0f}"
    assert cells[1] == f"{debit.year_coverage_80:.0%} of {debit.year_cases:.0f}"
    assert cells[-2] == "the same month last year"
    assert debit.relative_mae != debit.benchmark_relative_mae
    side = "smaller" if debit.relative_mae < 1 else "larger"
    assert cells[-1] == f"{abs(debit.relative_mae - 1):.0%} {side}"
    ranked = page.locator(".line[data-series=rate] .ranking .short").all_text_contents()
    assert ranked[:3] == scores.query("series_id == 'rate'").sort_values("mae")["model"].tolist()
    (helped,) = table_of(folder, "adjustment_record")["helped"]
    outcome = page.locator(".record td").last.inner_text()
    assert outcome == ("Helped" if helped else "Did not help")


def test_text_stays_text_and_nothing_is_fetched(folder):
    requests = []
    with chromium_page(375, 700) as page:
        page.on("request", lambda request: requests.append(request.url))
        page.goto((folder / "report.html").as_uri())
        text = page.text_content("body")
        assert all(words in text for words in (*TITLES.values(), REASON, SUPPLIER))
        assert page.locator("script, img, link[href^=http]").count() == 0
        tops = [page.locator(part).bounding_box()["y"] for part in ("h1", "#decisions", ".cards")]
        assert tops == sorted(tops)
        page.evaluate("document.querySelectorAll('details').forEach(fold => fold.open = true)")
        assert page.evaluate("document.documentElement.scrollWidth") == 375
    assert requests == [(folder / "report.html").as_uri()]


def test_a_chart_shows_a_months_value_on_hover(page, folder):
    spot = page.locator("#summary .fan").first.locator(".spot", has_text="Dec 2020")
    assert spot.evaluate("spot => getComputedStyle(spot).opacity") == "0"
    spot.locator("rect").hover()
    assert spot.evaluate("spot => getComputedStyle(spot).opacity") == "1"
    december = year_of(folder, "budget_months")["mean"]["result"].iloc[-1]
    shown = spot.locator("text").text_content().split()[2]
    assert number(shown) == pytest.approx(december, ROUNDED)


def test_any_of_a_thousand_lines_is_found_and_the_annex_prints_if_asked(folder, tmp_path):
    write_report(with_many_lines(folder, 1000), tmp_path / "report.html")
    with chromium_page() as page:
        page.goto((tmp_path / "report.html").as_uri())
        rest = page.locator(".statement tr", has_text="other lines").first
        count = int(rest.locator("th").inner_text().split()[0])
        debit = year_of(folder)["mean"]["ledger.debit"]
        shown = 1000 * number(rest.locator(".main").first.inner_text())
        assert count > 950 and shown == pytest.approx(debit * count / 1000, abs=501)
        page.pdf(path=tmp_path / "report.pdf", prefer_css_page_size=True)
        page.check("#print-annex")
        page.pdf(path=tmp_path / "annex.pdf", prefer_css_page_size=True, page_ranges="1-8")
        page.fill("#search", "VESSEL 0777")
        (found,) = page.locator("#every-line tbody tr:visible").all()
        assert number(found.locator("b").inner_text()) == pytest.approx(debit / 1000, ROUNDED)
    first, second, *later = printed_pages(tmp_path / "report.pdf")
    assert "What needs a decision" in first and "other lines" not in first
    assert "other lines" in second and "Slump" in "".join(later) and len(later) <= 3
    assert "By quarter and year" not in "".join(later)
    assert "By quarter and year" in "".join(printed_pages(tmp_path / "annex.pdf"))


@pytest.mark.parametrize(
    ("earlier", "flagged"), [((0.5, 1.9), False), ((1.1, 1.2), True), ((0.8, 0.9), False)]
)
def test_a_change_is_large_if_it_leaves_the_earlier_range_on_the_bad_side(folder, earlier, flagged):
    frames = frames_of(folder)
    totals = frames["budget_totals"]
    totals["previous_point"] = totals["previous_mean"] = sum(earlier) / 2 * totals["mean"]
    totals["mean_change"] = totals["mean"] - totals["previous_mean"]
    totals["previous_lower_80"], totals["previous_upper_80"] = (x * totals["mean"] for x in earlier)
    labels = {item.label for item in decisions(pack_of(frames)) if item.series_id == "rate"}
    assert ("Large change" in labels) == flagged


def test_a_run_without_the_newer_tables_and_columns_makes_a_clean_pack(folder, tmp_path):
    older = ["runs", "series", "budget_totals", "budget_quarters", "budget_months", "forecasts"]
    newer = (
        "title|aggregation|definition|previous_[mlu].*|model_[pm].*|.*floor|benchmark.*|year_c.*"
    )
    whole, tables = Pack.read(folder), {}
    for name in (*older, "trends", "model_scores"):
        table = whole.where(name)
        tables[name] = table.select([c for c in table.column_names if not re.fullmatch(newer, c)])
    pack = Pack("Review", tables)
    write_report(pack, tmp_path / "report.html")
    write_workbook(pack, tmp_path / "budget.xlsx")
    text = (tmp_path / "report.html").read_text(encoding="utf-8").partition("<body>")[2]
    assert "<h1>We expect result to" in text and "last month</td>" in text
    assert not re.search(r"\b(None|nan)\b|Scenarios|Adjustments|What changed", text)
