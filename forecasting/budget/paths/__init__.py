"""Turns the forecasts of single series into futures that all series share."""
