"""What a study is given to work on."""

import hashlib
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from psoseir.data import Record
from psoseir.model.definition import Model


@dataclass(frozen=True, eq=False)
class Case:
    """One region and one model, with all that a worker needs: it reads no file."""

    record: Record
    model: Model | None  # None if the study brings its own
    population: float | None
    start: int | None
    end: int | None
    mobility: NDArray[np.float64] | None = None  # for each day from the record's first

    @cached_property
    def data_hash(self) -> str:
        """Of every number that can have a part in the result."""
        known = self.record.days <= (np.inf if self.end is None else self.end)
        digest = hashlib.sha256(self.record.days[known].tobytes())
        for name, values in [*sorted(self.record.series.items()), ("", self.mobility)]:
            if values is not None:
                values = values[known] if name else values
                digest.update(
                    name.encode(errors="replace") + np.where(np.isnan(values), np.inf, values).tobytes()
                )
        return digest.hexdigest()
