import time

from forecasting.execution import worker


def test_the_pool_hears_of_every_change_of_model_and_of_a_fit_after_a_slow_one(monkeypatch):
    heard, now = [], 100.0
    monkeypatch.setattr(time, "monotonic", lambda: now)
    announce = worker._announcer(lambda model: heard.append(model))
    for model, seconds in [("ets", 0), ("ets", 0), ("bcr", 0), ("ets", 5), ("ets", 0), (None, 0)]:
        announce(model)
        now += seconds
    assert heard == ["ets", "bcr", "ets", "ets", None]
