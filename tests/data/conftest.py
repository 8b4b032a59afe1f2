import warnings
from datetime import date, timedelta

import pytest

import psoseir
from psoseir.data import Reading, open_source


@pytest.fixture(autouse=True)
def isolated(monkeypatch, tmp_path, request):
    """An empty cache, and a mirror that is refused before any connection is made."""
    if "real_data" in request.fixturenames:
        monkeypatch.setenv("PSOSEIR_DATA", str(request.getfixturevalue("real_data")))
    else:
        monkeypatch.delenv("PSOSEIR_DATA", raising=False)
    monkeypatch.setenv("PSOSEIR_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("PSOSEIR_MIRROR", "nowhere")


@pytest.fixture
def saved(tmp_path):
    def save(content, name="cases.csv"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save


@pytest.fixture
def read(saved):
    """The observations in a file with the given content."""

    def observations(content, region=None, **options):
        return open_source(saved(content), Reading(**options)).record(region).observations()

    return observations


@pytest.fixture
def daily(read):
    """The observations in a table of the given columns, with a row a day from 2020-03-01."""

    def observations(**columns):
        rows = [
            [date(2020, 3, 1) + timedelta(day), *cells]
            for day, cells in enumerate(zip(*columns.values(), strict=True))
        ]
        return read("".join(",".join(map(str, row)) + "\n" for row in [["date", *columns], *rows]))

    return observations


@pytest.fixture
def table(saved):
    """What psoseir.read gives for a file with the given lines, by date, and its warnings as one text."""

    def read(*lines, **options):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            frame = psoseir.read(saved("\n".join(lines) + "\n"), **options)
        return frame.set_index(frame["date"].astype(str)), " ".join(str(each.message) for each in caught)

    return read
