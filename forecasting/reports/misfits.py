"""The figures of a statement's row for a formula's misfit."""

from forecasting.reports.lines import Line, Row
from forecasting.reports.pack import Pack

_ROUNDING = 1e-6


def has_misfit_row(pack: Pack, line: Line) -> bool:
    """Returns whether a line is a formula with actuals, and has a misfit now or when approved."""
    block = pack.budget_settings.derived.get(line.block)
    misfits = [total["misfit"] for total in line.years.values()]
    misfits += [variance["approved_misfit"] for variance in line.against.values()]
    return bool(block and block.actuals) and any(
        abs(misfit or 0) > _ROUNDING * line.size for misfit in misfits
    )


def misfit_figures(line: Line) -> tuple[dict[int, Row], dict[int, Row]]:
    """Returns the misfit's figures by year, and its variances. Past months have no misfit."""
    years: dict[int, Row] = {
        year: {
            "mean": None if total["mean"] is None else total["misfit"],
            "actual_to_date": 0.0,
            "year_before": None if total["year_before"] is None else 0.0,
            "previous_mean": None,
            "basis_to_date": "booked",
            "basis_year_before": "booked",
        }
        for year, total in line.years.items()
    }
    against = {
        year: _variance_columns(
            variance["approved_misfit"], years.get(year, {"mean": 0.0})["mean"], ""
        )
        | _variance_columns(variance["approved_misfit_to_date"], 0.0, "_to_date")
        for year, variance in line.against.items()
    }
    return years, against


def _variance_columns(approved: float | None, latest: float | None, period: str) -> Row:
    variance = None if approved is None or latest is None else latest - approved
    return {f"approved{period}": approved, f"latest{period}": latest, f"variance{period}": variance}
