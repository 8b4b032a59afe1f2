"""psoseir forecast, whose intervals come from the method's own earlier errors."""

from psoseir.studies.forecast.study import Forecast

__all__ = ["Forecast"]
