"""Parse and check model files, and hold the built-in ones."""
