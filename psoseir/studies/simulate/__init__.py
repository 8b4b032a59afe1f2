"""psoseir simulate: a model or a fit, run on under scenarios."""
