"""What judges forecasts: the backtest, its scores and tests of the series."""
