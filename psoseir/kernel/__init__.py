"""Generate, compile and cache a model's batch integrator and losses."""
