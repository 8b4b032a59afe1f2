import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def real_data():
    """The folder of published data sets."""
    folder = os.environ.get("PSOSEIR_DATA")
    if not folder:
        reason = "PSOSEIR_DATA does not name the folder of real data"
        pytest.fail(reason) if os.environ.get("CI") else pytest.skip(reason)
    return Path(folder).resolve()
