import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from forecasting.budget.formulas.evaluation import evaluate
from forecasting.budget.formulas.parsing import parse
from forecasting.budget.periods import Period
from forecasting.config import parse_settings
from forecasting.errors import SettingsError
from tests.workspaces import block

VALUES = {"a": 3.0, "b": -1.5, "c": 40.0}
EXPRESSIONS = st.recursive(
    st.sampled_from([*VALUES, "2", "0.5", "1_000"]),
    lambda inner: st.builds(
        str.format,
        st.sampled_from(
            ["{} + {}", "{} - {}", "({}) * {}", "-{} / 4 - {}", "min({}, {})", "max({}, {}, 1)"]
        ),
        inner,
        inner,
    ),
)


@given(EXPRESSIONS)
def test_a_formula_equals_pythons_own_arithmetic(text):
    found = evaluate(parse(text), Period(0, 1), lambda name, _: np.array([[VALUES[name]]]))
    assert found[0, 0] == pytest.approx(eval(text, dict(VALUES)))


def settings_with(text):
    return parse_settings(block("a") + block("book", "flow", 'split_by = "x"') + text)


def formula(name, text):
    return f"[derived.{name}]\nkind = 'flow'\nformula = '''{text}'''\n"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (formula("x", "a +* 2"), r"derived\.x\.formula: cannot be read at '\* 2'"),
        (formula("x", "a ** 2"), r"'a \*\* 2' is not allowed"),
        (formula("x", "open('f').read()"), "is not allowed"),
        (formula("x", "[a][0] if a else 1"), "is not allowed"),
        (formula("x", "lag(a, -1)"), "lag takes a series, and 0 to 120"),
        (formula("x", "1e999"), "too large"),
        (formula("x", "+".join("a" * 5000)), "too long"),
        (formula("x", "2 * aa"), r"derived\.x\.formula: there is no series 'aa'. Did you mean 'a'"),
        (formula("x", "y") + formula("y", "trailing(x, 2)"), "circle: x -> y -> x"),
        (formula("x", "trailing(a, 0)"), "trailing takes a series, and 1 to 120"),
        (formula("x", "lag(a, 121)"), "lag takes a series"),
        (formula("x", "lag(a, 1.5)"), "lag takes a series"),
        (formula("x", "if(a = 1, 2, 3)"), "equality is =="),
        (formula("x", "if(a > 1, 2)"), "is not allowed"),
        (formula("x", "sum(book, x = y)"), "value in quotes"),
        (formula("x", "ship.rate"), "there is no series 'ship.rate'"),
        (formula("x", "a") + "reconcile = true", "reconcile needs a sum"),
        (formula("x", "a") + "misfit = false", "misfit needs actuals"),
        ("[covenants.c]\nformula = 'a'", "give at_least or else at_most"),
        ("[covenants.c]\nformula = 'aa'\nat_most = 1", r"covenants\.c\.formula: there is no"),
        ("[scenarios.s]\nset = { a = 2027-01-01 }", "a takes a number"),
        ("[scenarios.s]\nset = { a = {} }", "a is empty"),
        ("[review]\nyears = 6", "years"),
        ("[derived.x]\nformula = 'a'", "needs kind"),
        ("[derived.x]\nkind = 'balance'\nadd = ['book.x']", "needs opening"),
        (
            "[derived.x]\nkind = 'balance'\nadd = ['a']\nopening = { 2026-12-31 = 1 }",
            "must be flows",
        ),
        (
            "[[adjustments]]\nseries = 'a'\nfrom = 2026-01-01\nset = 1\nby = 'Desk'",
            "reason: is required",
        ),
        (
            "[[adjustments]]\nseries = 'a'\nfrom = 2026-01-01\nby = 'Desk'\nreason = 'r'",
            "one of set",
        ),
        ("[scenarios.s]\nset = { b = 1 }", r"scenarios\.s: there is no series 'b'"),
    ],
)
def test_a_wrong_budget_setting_is_named_with_its_place(text, message):
    with pytest.raises(SettingsError, match=message):
        settings_with(text)


def test_ids_may_be_dotted_or_quoted():
    settings = settings_with(
        formula("x", "book.opex + 'book.M/V Aster' + sum('book.*')")
        + "[scenarios.s]\nadd = { book.opex = 1 }"
    )
    assert settings.derived["x"].named == ["book.opex", "book.M/V Aster", "book.*"]
    assert settings.scenarios["s"].add == {"book.opex": 1}
