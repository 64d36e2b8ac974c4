"""The backtest of forecasts, its scores, and statistical tests of the series."""
