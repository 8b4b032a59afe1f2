"""The text and figures of a comparison of optimisers."""
