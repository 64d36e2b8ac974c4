from forecasting.reports.left_out import root_causes


def test_a_fault_is_told_once_and_what_only_follows_from_it_not_at_all():
    bad_cell, follows = "costs.csv: 'oops' in row 2.", "its part opex.Alder has no forecast."
    reasons = {"opex.Alder": bad_cell, "rate": None, "opex.Birch": bad_cell, "ebitda": follows}
    reasons["cover"] = f"the covenant cannot be tested: {follows}"
    rows = [{"series_id": name, "left_out": reason} for name, reason in reasons.items()]
    assert root_causes(rows) == [(bad_cell, ["opex.Alder", "opex.Birch"])]
    assert root_causes(rows[3:4]) == [(follows, ["ebitda"])]
