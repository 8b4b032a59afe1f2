"""The text and figures of a posterior."""
