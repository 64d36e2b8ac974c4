"""What a finance lead does on the page, for the simulated company, alone or in Airflow."""

import tomllib

import openpyxl
import pytest

from forecasting.reports.formats import amount, span
from tests.questions.company import MARKUP

ROW = {"vessel": "Elm", "start": "2020-04-01", "end": "2021-03-31", "rate": 120}
SLUMP = {"freight": {"2020-07-01": 0.8}}


class Page:
    def __init__(self, page, review):
        self.page, self.review, self.faults = page, review, []
        page.on("pageerror", self.faults.append)
        page.on("dialog", self.faults.append)

    def settled(self):
        self.page.wait_for_selector("#answering[aria-busy=false]")

    def press(self, name, within="body"):
        self.page.locator(within).get_by_role("button", name=name, exact=True).first.click()
        self.settled()

    def submit(self, form, **fields):
        """Opens a form, fills it in, and sends it with the Enter key."""
        if not self.page.is_visible(f"#{form}"):
            self.page.locator(f"details:has(#{form}) summary").press("Enter")
        for name, value in fields.items():
            field = self.page.locator(f"#{form} [name='{name.replace('cell_', 'cells.')}']")
            is_choice = field.evaluate("field => field.tagName") == "SELECT"
            (field.select_option if is_choice else field.fill)(str(value))
        self.page.locator(f"#{form} button").press("Enter")
        self.settled()

    def figures(self, **question):
        return self.review.what_if(**question).totals.set_index(["series_id", "fiscal_year"])

    def shows(self, **question):
        """Checks the cards of the result and cash against the same question asked from Python."""
        totals = self.figures(**question)
        for name in ("result", "cash"):
            card = self.page.inner_text(f".card[data-series={name}]")
            for year in (2020, 2021):
                row = totals.loc[name, year]
                assert amount(row["mean"]) in card
                assert span(row["lower_80"], row["upper_80"]) in card
        breach = self.review.what_if(**question).covenants["probability_of_any_breach"].iloc[-1]
        odds = "under 1%" if breach < 0.01 else "over 99%" if breach > 0.99 else f"{breach:.0%}"
        assert f"{odds} chance of a breach" in self.page.inner_text("p.covenant")

    def downloaded(self, name):
        with self.page.expect_download() as download:
            self.page.get_by_role("link", name=name).click()
        return download.value.path()


def move_markets_and_plans(asking):
    asking.shows()
    asking.submit("move", name="freight", how="expect", value=90)
    asking.shows(expect={"freight": 90})
    asking.submit("move", value=95)
    assert asking.page.is_visible("#replaced") and asking.page.locator("#changes li").count() == 1
    asking.submit("move", how="hold", value=90)
    asking.shows(set={"freight": 90})
    asking.submit(
        "move", name="office", how="add", value="1.5k", start="2020-03-01", until="2020-04-30"
    )
    asking.shows(set={"freight": 90}, add={"office": {"2020-03-01": 1500, "2020-05-01": 0}})
    assert "−3,000" in asking.page.inner_text("#steps tbody tr:nth-child(3)")
    asking.press("Undo")
    asking.shows(set={"freight": 90})
    asking.press("Remove all")
    asking.shows()


def change_the_lists(asking):
    page, cells = asking.page, {f"cell_{name}": value for name, value in ROW.items()}
    asking.submit("move", name="freight", how="percent", value=-20, start="2020-07-01", until="")
    for wrong, field in [
        ({"cell_rate": "12o"}, "rate"),
        ({"cell_rate": ""}, "rate"),
        ({"cell_end": "2020-02-01"}, "end"),
    ]:
        asking.submit("row", name="charter", **cells | wrong)
        assert page.get_attribute("[aria-invalid]", "name") == f"cells.{field}"
        assert page.is_visible("#row #field-error")
        asking.shows(multiply=SLUMP)  # The last good answer stays.
    asking.submit("row", **cells)
    asking.shows(multiply=SLUMP, rows={"charter": [ROW]})
    asking.submit("cell", name="vessel", item="Ash", column="premium", value=120)
    assert "Write it with %" in page.inner_text("#field-error")
    asking.submit("cell", value="120%", start="2021-01-01")
    asking.submit("end", name="vessel", item=MARKUP, value="2020-06-30", cell_price="5,000")
    sale = {f"vessel.{MARKUP}.sold": "2020-06-30", f"vessel.{MARKUP}.price": 5000}
    cells = {"vessel.Ash.premium": {"2021-01-01": 1.2}, **sale}
    question = {"multiply": SLUMP, "rows": {"charter": [ROW]}, "set": cells}
    asking.shows(**question)
    assert MARKUP in page.inner_text("#steps") and MARKUP in page.inner_text("#changes")
    return question


def open_a_figure(asking):
    page = asking.page
    asking.press("Result", "#answer")
    asking.press("Earnings", "#line")
    assert f"Earnings: {MARKUP}" in page.inner_text("#line")
    asking.press("Earnings: Elm", "#line")
    asking.press("Hire: New charter", "#line")
    page.get_by_text("The months in figures").click()
    opened = page.inner_text("#line")
    assert all(
        part in opened for part in ("charter.days * charter.rate", "rate 120", "33,000", "3,720")
    )
    asking.press("Earnings", "#trail")
    asking.press("Earnings: Ash", "#line")
    asking.press("Hire: TC 1", "#line")
    assert "charter.csv, row 2" in page.inner_text("#line")


def take_it_away(asking, question):
    page = asking.page
    (scenario,) = tomllib.loads(asking.downloaded("Scenario settings").read_text())[
        "scenarios"
    ].values()
    del scenario["description"]
    totals = asking.figures(**question)
    assert asking.figures(**scenario)["mean"].equals(totals["mean"])
    with asking.downloaded("Workbook").open("rb") as file:
        years = {
            row[0]: row for row in openpyxl.load_workbook(file)["Years"].values if row[2] == "2020"
        }
    wanted = totals.loc["result", 2020][["previous_mean", "mean", "mean_change", "lower_80"]]
    assert years["Result"][3:7] == pytest.approx(tuple(wanted), abs=0.1)

    asking.press("Keep to compare")
    page.get_by_role("button", name="Remove: Freight down 20%").click()
    asking.settled()
    rest = question | {"multiply": {}}
    compared = page.inner_text("#comparison tr[data-series=result][data-year='2021']")
    means = [each.loc["result", 2021]["mean"] for each in (totals, asking.figures(**rest))]
    assert all(amount(figure) in compared for figure in (*means, means[1] - means[0]))
    page.get_by_role("button", name="Copy link").click()
    link = page.input_value("#link input")
    page.goto("about:blank")
    page.goto(link)
    asking.settled()
    asking.shows(**rest)
    assert page.inner_text("#comparison tr[data-series=result][data-year='2021']") == compared
    return link, rest


def find_how_much(asking, question):
    asking.submit("how-much", vary="office", goal="result", year=2020, odds=80, figure="15,000")
    sentence = asking.page.inner_text("#found .sentence")
    assert "Office up to" in sentence and "80% chance that Result reaches 15,000" in sentence
    level = float(sentence.split()[4].replace(",", ""))
    asking.press("Make that change")
    question = question | {"set": question["set"] | {"office": level}}
    asking.shows(**question)
    years = asking.review.what_if(**question).paths("result").iloc[:, :12].sum(axis=1)
    assert 0.8 <= (years >= 15_000).mean() < 0.802


def do_everything(page, review):
    """Asks each kind of question on an open page, and returns the link to one answer."""
    asking = Page(page, review)
    move_markets_and_plans(asking)
    question = change_the_lists(asking)
    open_a_figure(asking)
    link, question = take_it_away(asking, question)
    find_how_much(asking, question)
    asking.press("Open every line, down to its rows")
    page.set_viewport_size({"width": 360, "height": 740})
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    assert not asking.faults and not page.locator("img").count()
    return link
