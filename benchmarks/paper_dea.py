"""Repeats Yu and Bulut: six models of the BDI, one month ahead from May 2007, ranked by DEA."""

import pandas as pd

from benchmarks.reference import load_series
from forecasting.evaluation.backtest import backtest
from forecasting.evaluation.diagnostics import diagnose
from forecasting.evaluation.scores import cases_by_model, rank_models, score_model
from forecasting.models.runner import Runner
from forecasting.scoring import metrics
from forecasting.scoring.avs import Preferences
from forecasting.series.calendar import as_day

MODELS = ["sarima", "holt_winters", "chen", "chen_diff", "filf", "efilf"]


def main() -> None:
    history = load_series("bdi_monthly_mean").before("2012-01-01")
    print(pd.DataFrame(diagnose(history.monthly)).round(3))
    origins = history.months[history.months >= as_day("2007-05-01")]
    cases = cases_by_model(
        backtest(Runner(), history, origins, lambda _: [*MODELS, "naive"], 1).forecasts
    )
    scores = pd.DataFrame({name: score_model(rows, None, 1)[0] for name, rows in cases.items()}).T
    table = scores[["relative_mae", "mdrae", "smape", "nrmse", "right_directions"]].astype(float)
    print(table.assign(smape=table["smape"] / 200).round(3))
    ranking = pd.DataFrame(rank_models({name: cases[name] for name in MODELS}, Preferences())).T
    print(ranking.round(3).to_string())
    naive = cases["naive"]
    combined = sum(ranking["avs_weight"][name] * cases[name]["point"] for name in MODELS)
    ratio = metrics.mae(naive["actual"], combined) / metrics.mae(naive["actual"], naive["last"])
    print(f"look-ahead variant, AVS weights from these same months: relative MAE {ratio:.3f}")


if __name__ == "__main__":
    main()
