"""report.html: one page that needs no other file, no script and no network."""

import base64
from collections.abc import Sequence
from functools import cache
from importlib import resources

import jinja2

from psoseir.findings import Findings
from psoseir.report.document import Chart, Document
from psoseir.report.png import png_size
from psoseir.report.wording import plural


def as_page(findings: Findings, document: Document, figures: Sequence[tuple[Chart, bytes]], run: str) -> str:
    summary = findings.summary
    return _template().render(
        document=document,
        figures=[(chart, base64.b64encode(png).decode(), png_size(png)) for chart, png in figures],
        warnings=summary["warnings"],
        warning_count=plural(len(summary["warnings"]), "warning"),
        several="members" in summary,
        verb=summary.get("study", summary["kind"]),
        # Data stay out of the page: it is made to be sent on, and they may not be.
        settings={"run.toml": run} | {n: text for n, text in findings.inputs.items() if n.endswith(".toml")},
        data_hash=summary.get("data_hash"),
        versions=summary["versions"],
    )


@cache
def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    return environment.from_string(resources.files("psoseir.report").joinpath("page.html").read_text("utf-8"))
