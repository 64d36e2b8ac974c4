"""Published settings keep their meaning and lose their secrets. Nothing here is fetched."""

import tomllib

import pytest

from forecasting.config import parse_settings
from forecasting.errors import SettingsError
from forecasting.sources.secrets import without_secrets

WEB = '[series.x]\nkind = "index"\nwhere = {{ key = "kept" }}\n{}\n'
QUERY = '\nquery = "select 1"'
OAUTH = (
    'url = "env:A"\n'
    'oauth = {{ token_url = "https://example.invalid/token", client_id = "a", client_secret = {} }}'
)
NOTIFY = '[notify]\nnotifier = "a.B"\narguments = {}\n'


@pytest.mark.parametrize(
    "text",
    [
        WEB.format('url = "https://user:SECRET@example.invalid/a.csv"'),
        WEB.format("url = 'https://SECRET@example.invalid/a.csv'"),
        WEB.format('url = "https://example.invalid/a?id=BDI&api_key=SECRET&to=a@b"'),
        WEB.format('url = "https://example.invalid/a?appid=SECRET&app_id=SECRET"'),
        WEB.format('url = "https://example.invalid/v1/4f9aSECRET7c21e0b8d355/a.csv"'),
        WEB.format('url = "env:A"\nheaders = { X-Own = "Bearer SECRET", Accept = "text/csv" }'),
        WEB.format('url = "env:A"  # was https://u:SECRET@example.invalid\n# password = "SECRET"'),
        WEB.format('database = "postgresql://erp:p@SECRET/1@example.invalid:5432/erp"' + QUERY),
        WEB.format('database = "mssql+pyodbc:///?odbc_connect=UID%3Da%3BPWD%3DSECRET"' + QUERY),
        WEB.format('database = "host=example.invalid password=SECRET"' + QUERY),
        WEB.format(
            'url = "http://u:SECRET@example.invalid"\n[review]\n[series.x.headers]\nA = "SECRET"'
        )
        + '[notify.arguments]\ntoken = "SECRET"\n[checks]\n[notify]\nnotifier = "a.B"\n',
        'series.x = { kind = "index", url = "http://example.invalid?token=SECRET" }',
        '[lists.x]\nurl = "http://example.invalid?token=SECRET"\nheaders = { A = "SECRET" }',
        '[lists.x]\ndatabase = "postgresql://erp:SECRET@example.invalid/erp"' + QUERY,
        WEB.format(OAUTH.format('"SECRET"').replace("/token", "/token?key=SECRET")),
        NOTIFY.format('{ to = "a@example.invalid", smtp_password = "SECRET" }'),
        NOTIFY.format(
            '{ urls = ["https://hooks.example.invalid/T1/SECRET"], a = { token = "SECRET" } }'
        ),
    ],
)
def test_secrets_go_and_the_settings_stay_valid(text):
    cleaned = without_secrets(text)
    assert "SECRET" not in cleaned and without_secrets(cleaned) == cleaned
    before, after = parse_settings(text), parse_settings(cleaned)
    assert [s.reading_key() for s in before.series.values()] == [
        s.reading_key() for s in after.series.values()
    ]
    assert tomllib.loads(text).keys() == tomllib.loads(cleaned).keys()


def test_settings_without_secrets_stay_as_they_were_written():
    text = (
        WEB.format(
            "url = 'https://example.invalid:8443/daily-prices-2024.csv?id=BDI&key=${KEY}'  # a"
        )
        + 'headers = { Authorization = "Bearer ${TOKEN}" }\n'
        + NOTIFY.format('{ to = "a@example.invalid", smtp_conn_id = "mail" }')
    ).replace("\n", "\r\n")
    assert without_secrets(text) == text


@pytest.mark.parametrize(
    "text",
    [
        WEB.format('url = "env:A"\nheaders = "Bearer SECRET"'),
        WEB.format('url = "env:A"\nheaders = { A = ["SECRET"] }'),
        WEB.format('database = ["host=a password=SECRET"]' + QUERY),
        '[[series]]\nkind = "index"\nheaders = { A = "SECRET" }',
        'series.x = "https://example.invalid?token=SECRET"',
        NOTIFY.format('"SECRET"'),
    ],
)
def test_an_error_in_the_settings_shows_no_secret(text):
    with pytest.raises(SettingsError, match="Input should be") as caught:
        parse_settings(text)
    assert "SECRET" not in str(caught.value)


@pytest.mark.parametrize(
    ("block", "message"),
    [
        (OAUTH.format('["SECRET"]'), "client_secret must be text"),
        (OAUTH.format('"SECRET", scopes = "SECRET"'), "Did you mean 'scope'"),
        (OAUTH.format('"SECRET"').replace('client_id = "a", ', ""), "client_id: is required"),
        (OAUTH.format('"SECRET"').replace("https://", ""), "token_url must start"),
        (OAUTH.format('"SECRET"').replace('url = "env:A"', 'files = "a"'), "oauth needs url"),
        (OAUTH.format('"SECRET"') + '\nheaders = { authorization = "SECRET" }', "Remove it"),
        ('url = "env:A"\noauth = "SECRET"', "give a table"),
    ],
)
def test_a_mistake_in_oauth_is_named_without_the_secret(block, message):
    with pytest.raises(SettingsError, match=message) as caught:
        parse_settings(WEB.format(block))
    assert "SECRET" not in str(caught.value)
