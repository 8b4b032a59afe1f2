"""Every file of a result folder: the findings, their figures and the page."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager

from psoseir.findings import Findings
from psoseir.findings.folder import encode
from psoseir.report.kinds import charts_of, document_of


def render(findings: Findings) -> dict[str, bytes]:
    # Imported here because reading a folder needs neither matplotlib nor jinja2.
    from psoseir.report.page import as_page
    from psoseir.report.png import as_png

    files = encode(findings)
    with _collector_paused():
        figures = [(chart, as_png(chart.draw())) for chart in charts_of(findings)]
    page = as_page(findings, document_of(findings), figures, files["run.toml"].decode())
    files["report.html"] = page.encode(errors="replace")
    return files | {f"{chart.name}.png": png for chart, png in figures}


@contextmanager
def _collector_paused() -> Iterator[None]:
    """A figure is tens of thousands of objects. Those that outlive a collection bring on a full one, which
    walks all of numba and pandas: a fifth of the time that drawing takes.
    """
    running = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if running:
            gc.enable()
