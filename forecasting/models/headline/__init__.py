"""The headline model, which is the forecast to budget by: its members, weights and calibration."""
