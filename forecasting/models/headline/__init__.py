"""The forecast to budget by: its members, weights and calibration."""
