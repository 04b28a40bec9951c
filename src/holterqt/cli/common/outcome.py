"""The few lines that tell what came of one recording, and the exit status that goes with them."""

from pathlib import Path
from typing import TYPE_CHECKING, Any, NoReturn

import typer

from holterqt.cli import NOTHING_MEASURABLE
from holterqt.cli.common import console
from holterqt.common.findings import TOPICS, by_topic, findings_in, messages, ranked
from holterqt.common.wording import duration, share_in_words

if TYPE_CHECKING:
    from holterqt.evaluation.api import Tuning
    from holterqt.settings import Settings

Summary = dict[str, Any]
Rows = list[tuple[str, str]]


def show_analysis(
    summary: Summary, folder: Path, *, report: bool, quiet: bool, pdf: bool = False
) -> None:
    if not quiet:
        written = [("Report", str(folder / "report.html")) if report else ("Result", str(folder))]
        written += [("PDF", str(folder / "report.pdf"))] * pdf
        console.table(
            [
                *_input_rows(summary),
                *_qtc_rows(summary),
                *_exercise_rows(summary),
                *_period_rows(summary),
                *written,
            ]
        )
    _warn(summary)
    if why := summary["headline"].get("skipped"):
        _nothing_measurable(why)


def show_beats(summary: Summary, folder: Path, *, quiet: bool) -> None:
    if not quiet:
        console.table([*_input_rows(summary), ("Beat table", str(folder / "beats.parquet"))])
    _warn(summary)
    beats = summary["beats"]
    if beats["valid"]:
        return
    from holterqt.qtc.doubts.remedies import too_short, way_out

    if why := too_short(summary["recording"].get("signal_s"), beats["total"]):
        _nothing_measurable(why)
    if not beats["total"]:
        _nothing_measurable("No heartbeat was found. Check the leads and the rate.")
    found = f"All beats were excluded ({_reasons(beats)})."
    _nothing_measurable(f"{found} {way_out(beats['excluded'])}")


def _warn(summary: Summary) -> None:
    """The reason that there is no QTc is left to the error that follows."""
    findings = [each for each in findings_in(summary) if each.code != "not_measurable"]
    topics = by_topic(findings)
    for topic, items in topics.items():
        if len(topics) > 1:
            console.note(f"{TOPICS[topic]}:")
        console.warn(each.text for each in items)
    # AccuQT's value stands in the terminal too, and must not stand there alone.
    shown = (f for f in ranked(findings) if f.scope == "input" or f.code == "accuqt_undercorrects")
    console.warn(messages(shown))


def _nothing_measurable(why: str) -> NoReturn:
    console.error(f"No measurable QT. {why[:1].upper()}{why[1:].rstrip('.')}.")
    raise typer.Exit(NOTHING_MEASURABLE)


def _input_rows(summary: Summary) -> Rows:
    about, beats = summary["recording"], summary["beats"]
    signal = "interval table"
    if about["fs_hz"]:
        signal = f"{about['fs_hz']:g} Hz, leads {' '.join(about['leads_used']) or 'none'}"
    counts = f"{beats['total']:,} found"
    if beats["total"]:
        counts += f", {beats['valid']:,} valid ({share_in_words(beats['valid'] / beats['total'])})"
    if beats["edited"]:
        counts += f", {beats['edited']:,} edited"
    rows = [("Input", f"{about['name']}: {duration(about['duration_s'])}, {signal}")]
    rows.append(("Beats", counts))
    if beats["excluded"]:
        rows.append(("Excluded", _reasons(beats)))
    if summary["rhythm"]["af_burden"]:
        rows.append(("AF", f"{share_in_words(summary['rhythm']['af_burden'])} of the time"))
    rows += _median_rows(summary)
    return [*rows, ("Cart", cart_in_words(about["cart"]))] if about.get("cart") else rows


def cart_in_words(cart: Summary) -> str:
    """What the ECG cart stored. Its QTc is seldom by our formula, so that is always told."""
    formula = cart["qtc_formula"] or "formula not stated"
    parts = {
        "qt_ms": "QT {:.0f} ms",
        "heart_rate_bpm": "{:.0f} bpm",
        "qrs_ms": "QRS {:.0f} ms",
        "pr_ms": "PR {:.0f} ms",
        "qtc_ms": f"QTc {{:.0f}} ms ({formula})",
        "qtc_fridericia_ms": "" if formula == "fridericia" else "QTc {:.0f} ms (fridericia)",
    }
    return ", ".join(part.format(cart[key]) for key, part in parts.items() if part and cart[key])


def _median_rows(summary: Summary) -> Rows:
    """Of the beats behind the QTc, as in the report; without a QTc, of all valid beats."""
    beats, headline = summary["beats"], summary["headline"]
    source = beats if "skipped" in headline else headline
    medians = [
        f"{name.upper()} {ms:.0f} ms"
        for name in ("qt", "rr", "qrs", "pr")
        if (ms := source.get(f"median_{name}_ms")) is not None
    ]
    text = ", ".join(medians)
    if source is beats:
        text += ", of all valid beats"
    elif headline["n_beats"] < beats["valid"]:
        text += f", of the {headline['n_beats']:,} beats behind the QTc"
    return [("Medians", text)] if medians else []


def _qtc_rows(summary: Summary) -> Rows:
    headline = summary["headline"]
    if "skipped" in headline:
        return []
    low, high = headline.get("ci95_ms") or (None, None)
    interval = "no interval" if None in (low, high) else f"95% interval {low:.1f} to {high:.1f}"
    qtc = f"{headline['qtc_ms']:.1f} ms, reading error {headline['reading_error_ms']:.0f} ms"
    rows = [("QTc", f"{qtc} (sampling alone: {interval}), {headline['method']}")]
    if convention := summary.get("convention"):
        rows.append(("T end", f"by {convention}"))
    others, rhythm = [], "af" if headline["rhythm"] == "af" else "sinus"
    for method in ("bazett", "fridericia", "individual", "accuqt"):
        entry = summary["qtc"][method]
        if median_ms := entry.get("by_rhythm", {}).get(rhythm, entry).get("median_ms"):
            name = f"extrapolated {method}" if entry.get("extrapolated") else method
            others.append(f"{name} {median_ms:.0f}")
    return [*rows, ("Other QTc", f"{', '.join(others)} ms")] if others else rows


def _exercise_rows(summary: Summary) -> Rows:
    if "peak" not in (section := summary.get("exercise", {})):
        return []
    peak, *later = (
        f"{each['qtc_ms']:.0f}" if each["qtc_ms"] else "not measured"
        for each in (section["peak"], *section["recovery"])
    )
    return [
        ("Exercise", f"QTc at the peak {peak}; at minutes 1 to 4 of recovery {', '.join(later)}")
    ]


def _period_rows(summary: Summary) -> Rows:
    rows: Rows = []
    for name, period in summary.get("periods", {}).get("by_name", {}).items():
        text = "no QTc" if "skipped" in period else f"QTc {period['qtc_ms']:.1f} ms"
        if change := period.get("change"):
            low, high = change["ci95"]["qtc_ms"]
            text += f", change {change['qtc_ms']:+.1f} (95% interval {low:.1f} to {high:.1f})"
        rows.append(("" if rows else "Periods", f"{name}: {text}"))
    return rows


def _reasons(beats: Summary, most: int = 4) -> str:
    counts = list(beats["excluded"].items())
    named = [f"{reason} {count:,}" for reason, count in counts[:most]]
    rest = sum(count for _, count in counts[most:])
    return ", ".join([*named, f"other {rest:,}"] if rest else named)


def show_and_save_tuning(tuning: "Tuning", base: "Settings", output: Path, *, quiet: bool) -> None:
    if not quiet:
        console.say(repr(tuning))
    console.warn(tuning.warnings)
    tuning.save(output)
    if not quiet:
        kept = tuning.settings == base
        console.note(
            f"{output} holds the present settings." if kept else f"Use it with --pipeline {output}"
        )
