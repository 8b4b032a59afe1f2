"""A model, a window of data and their noise, as one problem."""
