"""The text and figures of a fit."""
