"""The report as an HTML page."""

from holterqt.io.recording import Recording
from holterqt.io.results.result import Result
from holterqt.pages.html import environment, render
from holterqt.pages.style import house_style, new_figure
from holterqt.report.contents import describe


def prepare() -> None:
    """Do what drawing a long recording's report takes, as far as that needs no result."""
    with house_style():
        new_figure().add_subplot()
    for name in ("report.html", "base.html", "parts.html"):
        environment("holterqt.report").get_template(name)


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
