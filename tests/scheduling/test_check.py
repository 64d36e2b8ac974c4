import pytest

from tests.scheduling.mail import DOCUMENTED_NOTIFY, mail_server
from tests.workspaces import block, freightcast, index_file, make_workspace

# As the first release's manual had it.
WITH_SUBJECT = DOCUMENTED_NOTIFY.replace(
    "arguments = {", 'arguments = { subject = "freightcast: {{ ti.task_id }} failed",'
)


def test_a_sound_workspace_passes_and_nothing_is_loaded(tmp_path):
    workspace = make_workspace(tmp_path, block("x") + WITH_SUBJECT, x=index_file())
    with mail_server() as mailbox:
        connection = {"AIRFLOW_CONN_SMTP_DEFAULT": mailbox.uri}
        printed = freightcast("check", tmp_path, "--send-alert", **connection).stdout
    assert "Nothing is wrong" in mailbox.take("freightcast: test failed").body
    assert "-15 06:00" in printed and "FAULT" not in printed
    assert not (workspace.warehouse / "warehouse.duckdb").exists()
    assert "mail server" in freightcast("check", tmp_path, expect=2, **connection).stdout


@pytest.mark.parametrize(
    ("settings", "reason"),
    [
        (DOCUMENTED_NOTIFY, "AIRFLOW_CONN_SMTP_DEFAULT"),
        (DOCUMENTED_NOTIFY.replace("Notifier", "Notifer"), "Did you mean 'SmtpNotifier'"),
        ('[review]\nschedule = "0 6 15 1;7 *"', "review.schedule"),
        (block("absent"), "series.absent"),
        ('expectations = [{ type = "expect_column_values_to_be_betwen" }]', "Did you mean"),
        (
            'expectations = [{ type = "expect_column_values_to_be_between", column = "date", '
            "min_value = 2020 }]",
            "expect_column_values_to_be_between cannot be tried",
        ),
    ],
    ids=["connection", "notifier", "schedule", "source", "expectation", "trial"],
)
def test_a_fault_is_named_and_exits_with_2(tmp_path, settings, reason):
    make_workspace(tmp_path, block("x") + settings, x=index_file())
    done = freightcast("check", tmp_path, expect=2)
    assert reason in done.stdout + done.stderr
