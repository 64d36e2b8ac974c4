"""The plain evaluator's rule for ratios: their terms are averaged, and they themselves never are.

A formula's form is the arithmetic that joins its terms, each of which is ("term", formula). What
is no ratio is one term.
"""

from functools import cache

from tests.laws.book import is_a


def without_terms(form):
    if is_a(form, "term"):
        return form[1]
    return (form[0], *map(without_terms, form[1:]))


def is_quotient(form):
    return is_a(form, "/") and all(is_a(side, "term") for side in form[1:])


def divisors(form):
    if not is_a(form, "term"):
        if form[0] == "/" and is_a(form[2], "term"):
            yield form[2][1]
        for part in form[1:]:
            yield from divisors(part)


def _quotient(above, below):
    return ("/", ("term", above), ("term", below))


def _corrected(form, change):
    """Returns a form plus what its months have changed by, which is weighed by its divisor."""
    return ("+", form, ("*", ("term", change), _quotient(1.0, next(divisors(form), 1.0))))


def _is_corrected(form):
    return is_a(form, "+") and is_a(form[2], "*") and is_a(form[2][1][1], "change")


def _pooled(forms):
    if any(map(_is_corrected, forms)):
        forms = [form if _is_corrected(form) else _corrected(form, 0.0) for form in forms]
    if len({(form[0], len(form)) for form in forms}) > 1:  # They are not all the same ratio.
        return ("term", float("nan"))
    if not is_a(forms[0], "term"):
        return (forms[0][0], *map(_pooled, zip(*(form[1:] for form in forms), strict=True)))
    return ("term", ("/", ("together", *(form[1] for form in forms)), len(forms)))


class Ratios:
    def __init__(self, lines, adjusted):
        self._lines, self._adjusted = lines, adjusted
        self.of_line, self.form = cache(self.of_line), cache(self.form)

    def of_line(self, line):
        plain_term = ("term", ("read", line))
        if line in self._lines.loaded or self._lines.kind(line) != "index":
            return plain_term
        if is_a(form := self.form(self._lines.formula(line)), "term"):
            return plain_term
        if line not in self._adjusted:
            return form
        if not is_quotient(form):
            weight = next(divisors(form), 1.0)
            return _corrected(form, ("change", ("read", line), without_terms(form), weight))
        above, below = (side[1] for side in form[1:])
        return _quotient(("reweighed", ("read", line), above, below), below)

    def form(self, formula):
        if is_a(formula, "read"):
            return self.of_line(formula[1])
        if not isinstance(formula, tuple) or formula[0] in ("trailing", "during", "draw"):
            return ("term", formula)
        action, *given = formula
        forms = [self.form(part) for part in given]
        if action == "pooled":
            return _pooled(forms) if forms else ("term", float("nan"))
        if action == "*" and is_quotient(forms[1]):
            forms, given = forms[::-1], given[::-1]
        if action in ("*", "/", "lag") and is_quotient(forms[0]) and is_a(forms[1], "term"):
            above, below = (side[1] for side in forms[0][1:])
            if action == "lag":
                return _quotient(("lag", above, given[1]), ("lag", below, given[1]))
            if action == "/" and self.has_flow(given[1]):
                return _quotient(above, ("*", below, given[1]))
            return _quotient((action, above, given[1]), below)
        has_ratio = action != "lag" and not all(is_a(form, "term") for form in forms)
        if has_ratio or (action == "/" and self.has_flow(given[1])):
            return (action, *forms)
        return ("term", formula)

    def has_flow(self, formula):
        if is_a(formula, "read"):
            line, lines = formula[1], self._lines
            if lines.kind(line) == "flow" or line in lines.loaded:
                return lines.kind(line) == "flow"
            is_running = "opening" in lines.book.derived[lines.blocks[line]]
            return not is_running and self.has_flow(lines.formula(line))
        if is_a(formula, "during", "days_in_month") or formula == ("together",):
            return True
        return isinstance(formula, tuple) and any(map(self.has_flow, formula[1:]))
