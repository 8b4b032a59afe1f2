"""Minimise a sum of squares over a box, and explore what lies near the minimum."""
