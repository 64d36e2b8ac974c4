"""Chronos-2's paths and ranges, and what a user is told who lacks its libraries or weights."""

from datetime import date

import numpy as np
import pytest
from scipy.special import ndtri
from scipy.stats import norm

import forecasting
from forecasting import pretrained, review
from forecasting.errors import WeightsError
from forecasting.models.chronos import LEVELS, calibrated, paths_from, widening
from tests.support import PROJECT
from tests.workspaces import block, freightcast, index_file, make_workspace, table_of

REMEDY = 'pip install ".[pretrained]"'
MONTHS = np.arange(1, 22)


@pytest.fixture
def without_extra(monkeypatch):
    monkeypatch.setattr(pretrained, "is_installed", lambda: False)


@pytest.fixture
def with_extra(monkeypatch):
    monkeypatch.setattr(pretrained, "is_installed", lambda: True)


def normal_quantiles(sd):
    return 100 + norm.ppf(LEVELS)[:, None] * sd


def test_paths_have_the_quantiles_that_they_were_made_from():
    skewed = np.exp(normal_quantiles(3 * np.sqrt(MONTHS)) / 25)
    paths = paths_from(skewed, True, 20_000, np.random.default_rng(0))
    shares_below = (paths[None] < skewed[:, None]).mean(axis=1)
    assert np.abs(shares_below - np.array(LEVELS)[:, None]).max() < 0.015


def test_errors_add_up_over_a_year_where_ranges_widen_and_cancel_where_they_do_not():
    def year_sd(sd):
        paths = paths_from(normal_quantiles(sd), False, 20_000, np.random.default_rng(0))
        return paths[:, :12].sum(axis=1).std()

    random_walks = np.sqrt((MONTHS[:12] ** 2).sum())
    assert year_sd(np.sqrt(MONTHS)) == pytest.approx(random_walks, rel=0.03)
    assert np.sqrt(12) < year_sd(np.ones(21)) < 0.6 * 12


def test_ranges_widen_after_misses_and_narrow_after_none_the_more_the_longer_the_record():
    wide, tight = np.full(12, 2.0), np.full(12, 0.6)
    assert 0.6 < widening([tight] * 10) < widening([tight]) < widening([])
    assert 1 < widening([]) < widening([wide]) < widening([wide] * 10) < 2


def test_the_lock_has_no_torch():
    assert "\ntorch==" not in (PROJECT / "requirements.txt").read_text()


def test_a_budget_that_rests_on_it_is_refused_without_the_extra(tmp_path, without_extra):
    settings = block("cost", "flow") + "[models.headline]\npretrained = true"
    workspace = make_workspace(tmp_path, settings, cost=index_file())
    said = freightcast("check", tmp_path, expect=2).stdout
    assert "FAULT  chronos" in said and REMEDY in " ".join(said.split())
    with pytest.raises(WeightsError, match="needs the extra"):
        review.run_review(workspace, date(2021, 1, 15))
    assert not list(workspace.runs.glob("*"))


def test_a_model_that_is_only_compared_fails_alone_without_the_extra(tmp_path, without_extra):
    settings = "[review]\nbacktest_years = 1\n" + block(
        "rate", more='models = ["naive", "chronos"]'
    )
    workspace = make_workspace(tmp_path, settings, rate=index_file())
    folder = review.run_review(workspace, date(2021, 1, 15)).folder
    fits = table_of(folder, "model_fits").set_index("model")
    assert fits["status"].to_dict() == {"naive": "ok", "chronos": "failed"}
    assert REMEDY in fits["reason"]["chronos"]


def test_the_function_names_the_extra(without_extra):
    with pytest.raises(ValueError, match="needs the extra"):
        forecasting.forecast(index_file().assign(series_id="rate"), 3, ["chronos"])


def test_a_folders_revision_follows_its_files(tmp_path, with_extra):
    (tmp_path / "config.json").write_text("{}")
    with pytest.raises(WeightsError, match=r"has no model\.safetensors"):
        pretrained.find_weights(str(tmp_path), None)
    (tmp_path / "model.safetensors").write_text("first")
    first = pretrained.find_weights(str(tmp_path), None).revision
    assert pretrained.find_weights(str(tmp_path), first).revision == first
    (tmp_path / "model.safetensors").write_text("second")
    with pytest.raises(WeightsError, match=f"{first} is wanted"):
        pretrained.find_weights(str(tmp_path), first)


def test_a_wild_tail_does_not_multiply_the_mean_and_a_usual_one_stays():
    usual = 100 + 10 * ndtri(LEVELS)[:, None] * np.ones(12)
    months = np.full(60, 100.0)
    np.testing.assert_allclose(calibrated(usual, 2, months), 100 + 2 * (usual - 100))
    wild = np.vstack([usual[:-1], np.full(12, 10_000)])
    paths = paths_from(calibrated(wild, 1, months), True, 2000, np.random.default_rng(0))
    assert paths.mean() == pytest.approx(100, rel=0.01)
    months[::12] = 10_000  # Such a month comes each year, so it is believed.
    assert calibrated(wild, 1, months)[-1, 0] == 10_000
