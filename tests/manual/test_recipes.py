"""The manual's recipes for accounting services, against stand-ins with simulated books."""

import random
import tomllib
import uuid
from urllib.parse import urlsplit

import pandas as pd
import pytest

from forecasting import review
from tests.manual.pages import is_recipe, snippets, snippets_on
from tests.servers import Server, paged
from tests.sources.services import CLIENT_ID, CLIENT_SECRET, TokenServer
from tests.warehouse.snapshots import snapshot
from tests.workspaces import make_workspace

TENANT, COMPANY = str(uuid.UUID(int=1)), str(uuid.UUID(int=2))
# By name: the account's number, and its type at Xero.
ACCOUNTS = {
    "Bank": ("10100", "BANK"),
    "Hire": ("40100", "REVENUE"),
    "Bunkers": ("50100", "DIRECTCOSTS"),
    "Crew": ("60100", "WAGESEXPENSE"),
}


@pytest.fixture(scope="module")
def books():
    """Has two lines for each of 202 journals, of which a few are refunds. A debit is positive."""
    chance, lines = random.Random(0), []
    for number, day in enumerate(pd.date_range("2024-01-01", periods=202), 1):
        account = chance.choice(["Hire", "Bunkers", "Crew"])
        debit = chance.randint(100, 900_000) / 100 * chance.choice([1] * 9 + [-1])
        debit *= -1 if account == "Hire" else 1
        for name, amount in ((account, debit), ("Bank", -debit)):
            line_id = str(uuid.UUID(int=chance.getrandbits(128)))
            lines.append((3 * number, day, line_id, name, amount))
    return pd.DataFrame(lines, columns=["journal", "day", "id", "account", "debit"])


def xero(books):
    journals = [
        {
            "JournalID": str(uuid.UUID(int=number)),
            "JournalDate": f"/Date({day.value // 10**6}+0000)/",
            "JournalNumber": number,
            "CreatedDateUTC": f"/Date({1730000000467 + number * 1000}+0000)/",
            "Reference": "Simulated",
            "SourceType": "ACCPAY",
            "JournalLines": [
                {
                    "JournalLineID": line.id,
                    "AccountCode": ACCOUNTS[line.account][0],
                    "AccountType": ACCOUNTS[line.account][1],
                    "AccountName": line.account,
                    "NetAmount": line.debit,
                    "GrossAmount": round(line.debit * 1.2, 2),
                    "TaxAmount": round(line.debit * 0.2, 2),
                    "TrackingCategories": [{"Name": "Vessel", "Option": "Alder"}],
                }
                for line in lines.itertuples()
            ],
        }
        for (number, day), lines in books.groupby(["journal", "day"])
    ]

    def page_of(parameters):
        after = [j for j in journals if j["JournalNumber"] > int(parameters.get("offset", 0))]
        return {"Status": "OK", "DateTimeUTC": "/Date(1730000000210)/", "Journals": after[:100]}

    return page_of


def business_central(books):
    entries = [
        {
            "@odata.etag": f'W/"{line.id}"',
            "id": line.id,
            "entryNumber": line.Index + 1,
            "postingDate": f"{line.day:%F}",
            "documentNumber": f"PI{line.journal}",
            "documentType": "Invoice",
            "accountNumber": ACCOUNTS[line.account][0],
            "description": "Simulated",
            "debitAmount": max(line.debit, 0),
            "creditAmount": max(-line.debit, 0),
            "lastModifiedDateTime": "2024-10-21T00:25:56.383Z",
        }
        for line in books.itertuples()
    ]
    entries.append(entries[-2] | {"id": COMPANY, "documentNumber": "CLOSE24"})

    def page_of(parameters):
        end = int(parameters.get("$skiptoken", 0)) + 150
        more = {"@odata.nextLink": f"?$skiptoken={end}"} if end < len(entries) else {}
        return {"value": entries[end - 150 : end]} | more

    return page_of


RECIPES = {
    "xero": (
        xero,
        {"way": "basic", "scope": "accounting.journals.read"},
        {"https://identity.xero.com": "/connect/token"},
        {"https://api.xero.com": "/api.xro/2.0/Journals"},
    ),
    "books": (
        business_central,
        {"way": "body", "scope": "https://api.businesscentral.dynamics.com/.default"},
        {"https://login.microsoftonline.com": f"/{TENANT}/oauth2/v2.0/token"},
        {
            "https://api.businesscentral.dynamics.com": f"/v2.0/{TENANT}/production/api/v2.0/"
            f"companies({COMPANY})/generalLedgerEntries"
        },
    ),
}


def test_each_recipe_has_a_stand_in():
    recipes = [tomllib.loads(text) for _, text in snippets("toml") if is_recipe(text)]
    assert [name for recipe in recipes for name in recipe["series"]] == list(RECIPES)


@pytest.mark.parametrize(("direction", "sign"), [("", -1), ('direction = "net_debit"', 1)])
@pytest.mark.parametrize("name", RECIPES)
def test_a_recipe_loads_each_accounts_months(name, direction, sign, books, tmp_path, monkeypatch):
    service, login, *addresses = RECIPES[name]
    variables = {"BC_TENANT": TENANT, "BC_COMPANY": COMPANY}
    for prefix in ("XERO", "BC"):
        variables |= {f"{prefix}_CLIENT_ID": CLIENT_ID, f"{prefix}_CLIENT_SECRET": CLIENT_SECRET}
    for variable, value in variables.items():
        monkeypatch.setenv(variable, value)
    (recipe,) = (text for text in snippets_on("sources.md", "toml") if f"[series.{name}]" in text)
    recipe = recipe.replace('kind = "flow"', f'kind = "flow"\n{direction}')
    with (
        TokenServer(uses=2, **login) as tokens,
        Server(tokens.guarding(paged(service(books)))) as server,
    ):
        stand_ins = list(zip((tokens, server), addresses, strict=True))
        for stand_in, (host,) in stand_ins:
            recipe = recipe.replace(f'url = "{host}', f'url = "{stand_in.url.rpartition("/")[0]}')
        assert 'url = "https' not in recipe
        workspace = make_workspace(tmp_path, recipe)
        found = snapshot(workspace)
        assert review.ingest(workspace).unchanged
    for stand_in, address in stand_ins:
        assert {urlsplit(path).path for path, *_ in stand_in.requests} == set(address.values())
    assert tokens.refusals and found.faults.empty and found.notices.empty

    rows, lines = found.observations, books[books["account"] != "Bank"]
    keys = lines["account"].map(lambda account: account if name == "xero" else ACCOUNTS[account][0])
    expected = sign * lines.groupby([f"{name}." + keys, lines["day"].dt.month])["debit"].sum()
    loaded = rows.groupby(["series_id", pd.to_datetime(rows["date"]).dt.month])["value"].sum()
    assert loaded.to_dict() == pytest.approx(expected.to_dict())
