"""A cursor that the settings miss must not end a fetch in silence."""

import pytest

from forecasting.errors import InputError
from tests.servers import Server, paged
from tests.sources.payments import AMOUNTS, ROWS, fetch, fetching, in_pages
from tests.warehouse.snapshots import snapshot


def settings(field):
    return 'cursor_parameter = "at"\n' + (field and f'cursor_field = "{field}"\n')


def resuming(rows, at):
    return {"data": rows, "info": {"resume_after": at}}


@pytest.mark.parametrize("field", ["info.resume_afer", "resume_after", "info.ResumeAfter"])
def test_a_mistyped_cursor_field_is_refused_with_the_right_name(field, tmp_path):
    with Server(in_pages(resuming)) as server, pytest.raises(InputError) as error:
        fetch(tmp_path, server.url, settings(field))
    assert "Did you mean 'info.resume_after'?" in str(error.value)


@pytest.mark.parametrize("field", ["marker", ""])
def test_a_cursor_that_is_nowhere_warns_in_the_review(field, tmp_path):
    with Server(in_pages(resuming)) as server:
        notices = snapshot(fetching(tmp_path, server.url, settings(field))).notices
    assert "only one page was read" in notices.query("not passed")["detail"].item()


@pytest.mark.parametrize(
    ("beside", "more"),
    [
        ({"info": {"resume_after": None}}, settings("info.resume_after")),
        ({"info": None}, settings("info.resume_after")),
        ({"has_more": False}, settings("marker")),
        ({"total": len(ROWS)}, settings("marker")),
        ({"next_cursor": None}, settings("")),
        ({}, settings("marker") + "check_totals = false"),
    ],
)
def test_a_page_that_is_plainly_the_only_one_loads_with_no_warning(beside, more, tmp_path):
    with Server(paged(lambda _: {"data": ROWS} | beside)) as server:
        found = snapshot(fetching(tmp_path, server.url, more))
    assert found.notices.empty and found.observations["value"].sum() == sum(AMOUNTS)
