import re

import pytest

from forecasting.commands.initialise import sample_settings
from forecasting.config import parse_settings
from forecasting.errors import SettingsError

BDI = '[series.bdi]\nkind = "index"\nfiles = ["inbox/bdi*.csv"]\n'


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (BDI + "covariate = []", "series.bdi: unknown key 'covariate'. Did you mean 'covariates'"),
        ("[reveiw]", "Did you mean 'review'"),
        ("[review]\nhorizon = 0", "review.horizon: .* not 0"),
        ('[series.bdi]\nkind = "index"', "series.bdi: files is required"),
        (BDI + 'models = ["hedline"]', "Did you mean 'headline'"),
        (BDI + 'covariates = ["brent"]', "there is no series 'brent'"),
        (BDI + 'direction = "both"', 'need kind = "flow"'),
        (BDI + "[targets]\nbd = { 2026 = 1 }", "Did you mean 'bdi'"),
        (BDI + "[scenarios.x]\ncovariates = { oil = 1 }", "no series lists oil"),
        ("[models.wnn]\nepoch = 3", "Did you mean 'epochs'"),
        ('[models.headline]\nmembers = ["headline"]', "cannot be a member"),
        ("[series", "not valid TOML"),
        ("[derived.cash]\nfloor = 4,000,000", "line 2.* Write a number as 4_000_000"),
        ("[derived.cash]\nfloor = 0,5", "Write a number as"),
        ("[derived.cash]\nopening = { 31.03.2026 = 6 }", "line 2.* Write a date as 2026-03-31"),
        ("[solve.a]\nbreach_at_most = 5%", "Write a share as 0.05"),
    ],
)
def test_wrong_settings_name_the_place_and_the_remedy(text, message):
    with pytest.raises(SettingsError, match=message):
        parse_settings(text)


def test_the_commented_template_is_valid_with_its_comments_removed():
    text = re.sub(r"(?m)^# (?=\[|\w+ = )", "", sample_settings("empty"))
    settings = parse_settings(text)
    assert settings.review == parse_settings("").review
    assert list(settings.series) == ["bdi", "brent", "ledger"]


def test_a_series_overrides_only_the_checks_that_it_names():
    settings = parse_settings(f'[checks]\ngaps = "error"\n{BDI}checks = {{ stale = "off" }}')
    checks = settings.checks.overridden_by(settings.series["bdi"].checks)
    assert (checks.gaps, checks.stale, checks.flat_runs) == ("error", "off", "warning")


LONG = f"""# A comment
{BDI}
[derived.twice]
kind = "index"
formula = '''2 *
  bdi'''
[[adjustments]]
series = "bdi"
from = 2027-01-01
add = 1
by = "Desk"
reason = "Simulated"

[[adjustments]]
series = "twice"
from = 2027-02-01
add = 2
by = "Desk"
reason = "Simulated"
[targets]
twice = {{ 2027 = 5 }}
"opex.a.b" = {{ 2027 = 5 }}
[series.opex]
kind = "flow"
files = ["opex.csv"]
split_by = ["vessel", "account"]
[models.wnn]
starts = 2
"""


@pytest.mark.parametrize(
    ("right", "wrong", "said"),
    [
        ('files = ["inbox', 'fils = ["inbox', "line 4: series.bdi: unknown key 'fils'"),
        ("  bdi'''", "  bdj'''", "line 8: derived.twice.formula: there is no series"),
        ("add = 2", "add = 'two'", "line 20: adjustments.2.add: "),
        ('series = "twice"', 'series = "thrice"', "line 17: adjustments.2: there is no series"),
        ("twice = {", "twise = {", "line 24: targets: there is no series 'twise'"),
        ('b" = { 2027 = 5', "b\" = { 2027 = 'x'", "line 25: targets.opex.a.b.2027: "),
        ('kind = "flow"', "", "line 26: series.opex.kind: is required"),
        ("starts = 2", "strats = 2", "line 31: models: wnn: unknown key 'strats'"),
        ("[targets]", "[tragets]", "line 23: unknown key 'tragets'"),
    ],
)
@pytest.mark.parametrize("ending", ["\n", "\r\n"])
def test_a_fault_gives_its_line_and_counts_adjustments_from_one(right, wrong, said, ending):
    with pytest.raises(SettingsError, match=re.escape(said)):
        parse_settings(LONG.replace(right, wrong).replace("\n", ending))
