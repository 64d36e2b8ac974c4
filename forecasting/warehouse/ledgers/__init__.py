"""Turns the loads of a ledger into its series, with each payment counted once and none lost."""
