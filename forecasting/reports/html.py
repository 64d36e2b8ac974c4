"""report.html: one file, with no script and no request to the network."""

from pathlib import Path
from typing import Any

import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from forecasting.models.catalogue import MODELS
from forecasting.reports import charts, formats
from forecasting.reports.attention import attention
from forecasting.reports.pack import DETAILED_SERIES, Pack, records

FIRST_SCREEN_SERIES = 6
_SHOWN_SPIKES = 5
_SHOWN_OUTCOMES = 12
_SIGNIFICANT = 0.1


def templates() -> Environment:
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
        "percent": formats.percent,
        "chance": formats.chance,
        "month": lambda day: f"{day:%b %Y}",
        "day": lambda day: f"{day.day} {day:%B %Y}",
        "sentence": lambda text: (
            text[:1].upper() + text[1:] if text.split(" ")[0] in _OPENERS else text
        ),
    }
    return environment


# Our own first words. Any other may be a file's or a series' name, which keeps its case.
_OPENERS = frozenset({"a", "the", "there", "its", "no", "forecast", "scenario", "series"})


def write_report(pack: Pack, path: Path) -> None:
    detailed = records(pack.series.head(DETAILED_SERIES))
    totals = records(pack.totals)
    leading = {series["series_id"] for series in detailed[:FIRST_SCREEN_SERIES]}
    page = (
        templates()
        .get_template("report.html")
        .render(
            title=pack.title,
            run=pack.run,
            leading=[row for row in totals if row["series_id"] in leading],
            others=[row for row in totals if row["series_id"] not in leading],
            series_count=len(pack.series),
            attention=attention(pack),
            anchors={series["series_id"]: f"series-{n}" for n, series in enumerate(detailed, 1)},
            details=[_detail(pack, series) for series in detailed],
            summaries={name: entry.summary for name, entry in MODELS.items()},
            colours=charts,
        )
    )
    path.write_text(page, encoding="utf-8")


def _detail(pack: Pack, series: dict[str, Any]) -> dict[str, Any]:
    name, model = series["series_id"], series["model"]

    def own(table: str) -> pd.DataFrame:
        return pack.table(table, name)

    trend, forecast = own("trends"), pack.monthly[pack.monthly["series_id"] == name]
    what_ifs = own("scenarios").query("frequency == 'monthly'")
    scenarios = [rows for _, rows in what_ifs.groupby("scenario", sort=False)]
    label = f"{name}: history, trend and forecast"
    drawings = [
        charts.fan_chart(label, trend, forecast, scenarios, narrow) for narrow in (False, True)
    ]

    payments = own("spike_payments")
    spikes = [
        spike
        | {
            "payments": records(
                payments[payments["date"].dt.to_period("M") == spike["date"].to_period("M")]
            )
        }
        for spike in records(trend[trend["is_spike"]].tail(_SHOWN_SPIKES).iloc[::-1])
    ]
    past = own("track_record").dropna(subset="actual")
    past = past[(past["model"] == model) & (past["frequency"] == "monthly")]
    past = past.drop_duplicates(["forecast_as_of", "target_date"], keep="last")
    scores = own("model_scores")
    overall = scores[scores["horizon"].isna()].drop(columns="run_id")
    ranking = own("model_weights").merge(overall, on=["series_id", "model"], how="outer")
    odds = own("turning_points")
    months = forecast.merge(
        odds[odds["model"] == model], on="target_date", how="left", suffixes=("", "_odds")
    )
    return series | {
        "charts": Markup("".join(drawings)),
        "totals": records(pack.totals[pack.totals["series_id"] == name]),
        "quarters": records(own("budget_quarters")),
        "months": records(months),
        "has_odds": bool(months["probability_peak"].notna().any()),
        "scenarios": [records(rows) for rows in scenarios],
        "unassumed": own("forecasts")
        .query("frequency == 'monthly'")
        .groupby("model")["point"]
        .last(),
        "spikes": spikes,
        "spike_count": int(trend["is_spike"].sum()),
        "outcomes": records(
            past.sort_values(["target_date", "forecast_as_of"]).tail(_SHOWN_OUTCOMES)
        ),
        "outcomes_held": (int(past["within_80"].sum()), len(past)),
        "verdict": _verdict(overall, model),
        "ranking": records(ranking.sort_values(["rank", "weight"], ascending=[True, False])),
        "importance": records(own("predictor_importance").sort_values("share", ascending=False)),
        "checks": records(own("checks")),
    }


def _verdict(scores: pd.DataFrame, model: str) -> str:
    """How far the forecast has earned trust, in plain words."""
    own = scores[(scores["model"] == model) & scores["relative_mae"].notna()]
    if own.empty:
        return ""
    score = own.iloc[0]
    gain = 1 - score["relative_mae"]
    held = f"Its 80% range held {score['coverage_80']:.0%} of {score['cases']} test months."
    if not (scores["relative_mae"] < 0.995).any():
        return f"In tests on past years, no model beat simply repeating the last value. {held}"
    if gain < 0.005:
        return (
            f"In tests on past years, this forecast did not beat repeating the last value. {held}"
        )
    doubt = "" if score["dm_p_value"] < _SIGNIFICANT else ", a gain that could be chance"
    finding = f"it erred {gain:.0%} less than repeating the last value{doubt}"
    return f"In tests on past years, {finding}. {held}"
