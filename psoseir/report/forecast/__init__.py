"""The text and figures of a forecast."""
