"""What users ask for: fit, compare, simulate, forecast and backtest."""
