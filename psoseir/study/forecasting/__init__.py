"""Forecasts whose intervals come from the method's own earlier errors, and backtests of them."""
