"""psoseir forecast, whose intervals come from the method's own earlier errors."""
