"""psoseir fit."""

from psoseir.studies.fit.study import Fit

__all__ = ["Fit"]
