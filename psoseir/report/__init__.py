"""Findings as text, figures, a page and a result folder. `kinds` says how a study gets its report."""
