"""The report as an HTML page."""

from holterqt.io.recording import Recording
from holterqt.io.results.result import Result
from holterqt.pages.html import render
from holterqt.report.contents import describe


def render_report(result: Result, recording: Recording | None = None) -> str:
    """The report as one self-contained HTML page. Without the recording it has no ECG strips."""
    report = describe(result, recording)
    return render(
        "report.html",
        package="holterqt.report",
        **report.overview,
        chapters=report.chapters,
        links=report.links(),
        is_short=report.view.is_short,
        settings=result.settings.to_toml(),
    )
