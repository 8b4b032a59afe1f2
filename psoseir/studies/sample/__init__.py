"""psoseir sample."""

from psoseir.studies.sample.study import Sample

__all__ = ["Sample"]
