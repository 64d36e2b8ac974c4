"""What survives a typing error, and what the daily watch counts as news."""

from datetime import UTC, datetime, timedelta
from threading import Timer

import pytest

from forecasting.config import parse_settings
from forecasting.errors import SettingsError
from forecasting.scheduling.notifiers import Alert, for_announcing, make_notifier
from forecasting.scheduling.standing_settings import Schedule, standing_settings
from forecasting.scheduling.watch import findings, missed_review
from tests.workspaces import make_workspace


def settings(to, cron, notifier, more=""):
    text = f'[review]\nschedule = "{cron}"\n{more}\n[notify]\nnotifier = "{notifier}"\n'
    return text + f'arguments = {{ to = "{to}" }}\n'


class Pager:
    def __init__(self, to, subject=None, text=None):
        self.to, self.subject, self.text = to, subject, text

    def __call__(self, context):
        raise NotImplementedError


PAGER = f"{__name__}.Pager"


@pytest.mark.parametrize("cron", ["0 6 15 1;7 *", "0 25 * * *", "0 6 31 2 *", "@twice", "0 6 15"])
def test_a_schedule_that_would_never_fire_is_refused(cron):
    with pytest.raises(SettingsError, match=r"review\.schedule.*Write minute, hour"):
        parse_settings(f'[review]\nschedule = "{cron}"')


@pytest.mark.parametrize("cron", ["@daily", "@quarterly", "0 6 L jan,jul *", "*/5 * * * MON-FRI"])
def test_airflows_forms_of_schedule_are_taken(cron):
    assert parse_settings(f'[review]\nschedule = "{cron}"').review.schedule == cron


@pytest.mark.parametrize(
    ("text", "to", "cron"),
    [
        (settings("new", "@weekly", PAGER, "horizn = 12"), "new", "@weekly"),
        (settings("new", "@weekly", PAGER) + "[series.x\n", "new", "@weekly"),
        (settings("new", "@weekly", PAGER, 'title = "open'), "new", "@daily"),
        (settings("new", "0 6 15 1;7 *", PAGER), "new", "@daily"),
        (settings("new", "@weekly", PAGER[:-1]), "old", "@weekly"),
        (settings("new", "@weekly", PAGER).replace("to =", "too ="), "old", "@weekly"),
        (settings("new", "@weekly", PAGER).replace("[notify]", "[notfy]"), "old", "@weekly"),
        ("[review]\n", None, "0 6 15 1,7 *"),
        ("", "old", "@daily"),
    ],
)
def test_each_order_is_the_newest_that_is_sound(tmp_path, text, to, cron):
    workspace = make_workspace(tmp_path, settings("old", "@daily", PAGER))
    before = standing_settings(workspace)
    workspace.settings_file.write_text(text)
    standing = standing_settings(workspace)
    assert (standing.notify and standing.notify.arguments["to"], standing.schedule.cron) == (
        to,
        cron,
    )
    assert (standing.schedule.since == before.schedule.since) == (cron == "@daily")


def test_a_file_that_is_half_saved_loses_neither_notifier_nor_schedule(tmp_path, monkeypatch):
    text = settings("old", "@daily", PAGER)
    workspace = make_workspace(tmp_path, text)
    before = standing_settings(workspace)
    workspace.settings_file.write_text(text.partition("schedule")[0])
    monkeypatch.setattr(f"{standing_settings.__module__}._PAUSE_IN_A_SAVE", 1)
    Timer(0.05, workspace.settings_file.write_text, [text]).start()
    assert standing_settings(workspace) == before


def test_an_announcement_does_not_borrow_the_wording_for_failures():
    text = settings("desk", "@daily", PAGER).replace(" }", ', subject = "It failed" }')
    notify, alert = parse_settings(text).notify, Alert("Published", "Figures")
    assert make_notifier(notify, alert).subject == "It failed"
    announcer = make_notifier(for_announcing(notify), alert)
    assert (announcer.to, announcer.subject, announcer.text) == ("desk", "Published", alert.text)


def test_a_new_workspace_owes_only_reviews_due_since_it_was_scheduled(tmp_path):
    workspace, now = make_workspace(tmp_path, ""), datetime.now(UTC)
    due = (now - timedelta(days=3)).replace(second=0, microsecond=0)
    cron = f"{due:%M %H %d %m} *"
    assert missed_review(workspace, Schedule(cron, since=now)) is None
    assert missed_review(workspace, Schedule(cron, since=due - timedelta(days=1))) == due
    workspace.settings_file.write_text("[review]\ntoday = 2018-07-15")
    assert missed_review(workspace, Schedule(cron, since=due - timedelta(days=1))) is None


def test_stale_data_alerts_daily_and_another_warning_only_when_new(tmp_path):
    def found(*names):
        rows = [{"series_id": "x", "name": n, "severity": "warning", "detail": n} for n in names]
        return findings(workspace, rows)

    workspace = make_workspace(tmp_path, "")
    assert found("gaps") == []
    assert found("gaps", "stale", "wild_values") == ["x: stale", "x: wild_values"]
    assert found("gaps", "stale", "wild_values") == ["x: stale"]
