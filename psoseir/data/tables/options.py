"""The options that settle what a file leaves open."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from psoseir.errors import InputError

DATE_ORDERS = ("dmy", "mdy", "ymd")
DECIMAL_MARKS = {"point": ".", "comma": ","}


@dataclass(frozen=True)
class Reading:
    """How to read a table. Whatever is left out is worked out from the file."""

    # A series, or "date", "region" or "population" -> the header of its column.
    columns: Mapping[str, str] = field(default_factory=dict)
    date_order: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None

    def __post_init__(self) -> None:
        if self.date_order not in (None, *DATE_ORDERS):
            raise InputError(f'--date-order is "{self.date_order}". Choose from dmy, mdy, ymd.')
        if self.decimal not in (None, *DECIMAL_MARKS):
            raise InputError(f'--decimal is "{self.decimal}". Choose from point, comma.')
        if self.encoding is not None:
            try:
                "a".encode(self.encoding)
            except (LookupError, ValueError):
                raise InputError(
                    f'--encoding is "{self.encoding}", which is not a known encoding. '
                    "Common ones are utf-8, utf-16 and cp1252."
                ) from None


AUTOMATIC = Reading()
