"""Calibrate compartmental epidemic models to reported counts."""
