"""The fan chart, as inline SVG, in Okabe and Ito's colours for colour-blind readers."""

import io
import re
from html import escape
from typing import Any

import matplotlib as mpl
import pandas as pd
from matplotlib import dates as chart_dates
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from forecasting.reports.formats import amount

BLUE, ORANGE, VERMILION, GREY = "#0072B2", "#E69F00", "#D55E00", "#3d4852"
OUTER_BAND, INNER_BAND = "#dcebf5", "#a6cde6"
SCENARIO_COLOURS = ("#009E73", "#CC79A7", "#000000")
_SCENARIO_DASHES = ((4, 2), (1, 1.5), (6, 2, 1, 2))


def fan_chart(
    label: str,
    trend: pd.DataFrame,
    forecast: pd.DataFrame,
    scenarios: list[pd.DataFrame],
    narrow: bool,
) -> str:
    """A phone gets a chart of its own, because a shrunken one cannot be read."""
    past = trend.tail(30 if narrow else 72)
    style: Any = {
        "svg.fonttype": "none",
        "svg.hashsalt": f"{label}{narrow}",
        "font.size": 9.5,
        "text.parse_math": False,
    }
    with mpl.rc_context(style):
        figure = Figure(figsize=(3.7, 2.7) if narrow else (9.6, 3.1), layout="constrained")
        axes = figure.subplots()
        # Bands and lines start from the last month, so that a horizon of one shows too.
        months = [past["date"].iloc[-1], *forecast["target_date"]]
        last = past["value"].fillna(past["trend"]).iloc[-1]
        for level, colour in ((95, OUTER_BAND), (80, INNER_BAND)):
            lower, upper = ([last, *forecast[f"{side}_{level}"]] for side in ("lower", "upper"))
            axes.fill_between(months, lower, upper, color=colour, linewidth=0)
        axes.plot(past["date"], past["trend"], color=ORANGE, linewidth=3)
        axes.plot(past["date"], past["value"], color=GREY, linewidth=1)
        axes.plot(months, [last, *forecast["point"]], color=BLUE, linewidth=2)
        spikes = past[past["is_spike"]]
        axes.plot(spikes["date"], spikes["value"], "D", color=VERMILION, markersize=5)
        for rows, colour, dashes in zip(
            scenarios, SCENARIO_COLOURS, _SCENARIO_DASHES, strict=False
        ):
            axes.plot(
                rows["target_date"], rows["point"], color=colour, dashes=dashes, linewidth=1.6
            )

        locator = chart_dates.AutoDateLocator(minticks=2, maxticks=5 if narrow else 9)
        axes.xaxis.set_major_locator(locator)
        axes.xaxis.set_major_formatter(FuncFormatter(_month_label))
        axes.yaxis.set_major_locator(MaxNLocator(5))
        axes.yaxis.set_major_formatter(FuncFormatter(_tick_label))
        axes.grid(axis="y", color="#e5e9ed")
        axes.set_axisbelow(True)
        axes.margins(x=0.01)
        axes.spines[["top", "right", "left"]].set_visible(False)
        axes.spines["bottom"].set_color("#9aa5b1")
        axes.tick_params(length=0, colors=GREY, pad=5)
        drawing = io.StringIO()
        figure.savefig(drawing, format="svg")
    return _inline(drawing.getvalue(), label, "narrow" if narrow else "wide")


def _month_label(value: float, _: int) -> str:
    day = chart_dates.num2date(value)
    return f"{day:%Y}" if day.month == 1 else f"{day:%b %y}"


def _tick_label(value: float, _: int) -> str:
    return re.sub(r"\.0+(?=\D|$)|(?<=\.\d)0+(?=\D|$)", "", amount(value))


def _inline(svg: str, label: str, css_class: str) -> str:
    """Without the prologue, metadata, fixed size and styles that would leak into the page."""
    box = re.findall(r'viewBox="[^"]+"', svg)[0]
    body = re.sub(r"<style.*?</style>", "", svg.partition("</metadata>")[2], flags=re.DOTALL)
    body = re.sub(r'<g id="[^"]+"', "<g", body).replace("xlink:href", "href")
    body = re.sub(r"font-family: [^;\"]+;?", "", body)
    return f'<svg class="{css_class}" role="img" {box}><title>{escape(label)}</title>{body}'
