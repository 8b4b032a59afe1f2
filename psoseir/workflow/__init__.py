"""Run a study over its regions and models, keep its finished work, and resume it."""
