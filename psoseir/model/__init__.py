"""Parse and check model files, and hold the built-in ones."""

# The tables of a model file that a run may change.
TABLES = ("parameters", "rates", "laws", "covariates", "initial", "resets", "observe", "derived", "fitting")
