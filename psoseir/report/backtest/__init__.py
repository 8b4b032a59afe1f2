"""The text and figures of a backtest."""
