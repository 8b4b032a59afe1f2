"""The text and figures of a study of several regions or models."""
