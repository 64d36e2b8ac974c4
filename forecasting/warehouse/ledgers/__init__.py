"""From the loads of a ledger to its series, with each payment counted once and none lost."""
