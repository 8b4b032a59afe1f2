"""The text and figures of a simulation."""
