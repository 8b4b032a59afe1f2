"""psoseir fit."""
