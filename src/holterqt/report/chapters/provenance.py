"""The last chapter: what was not analysed, and all that is needed to repeat the rest."""

from pathlib import PurePath

from holterqt.pages.blocks import Block, Chapter, Table
from holterqt.pages.html import sentence
from holterqt.provenance import measured_by
from holterqt.report.view import View
from holterqt.settings import Settings
from holterqt.settings.loading import spelled

_ANALYSES = {
    "fits": "QT-RR curves",
    "individual": "individual QTc",
    "reference": "reference QT",
    "hysteresis": "hysteresis",
    "conditions": "hysteresis by condition",
    "af": "averaged complexes in AF",
    "variability": "QT variability",
    "accuqt": "AccuQT",
}


def provenance(view: View) -> Chapter:
    blocks: list[Block] = [Table("Input and version", (), _record(view), text_columns=[1])]
    if view.headline and (skips := _skips(view)):
        header = ("Analysis", "Why not")
        table = Table("Not analysed", header, skips, text_columns=[1], folded=view.is_short)
        blocks.insert(len(blocks) if table.folded else 0, table)
    return Chapter("provenance", "Settings", blocks)


def source_in_words(view: View) -> str:
    """What is needed to repeat the analysis, as one paragraph."""
    return " ".join(f"{name}: {value}." for name, value in _record(view))


def _skips(view: View) -> list[tuple[str, str]]:
    names_by_reason: dict[str, list[str]] = {}
    for key, name in _ANALYSES.items():
        if (why := view.why_skipped(key)) and (key != "af" or view.in_af.any()):
            names_by_reason.setdefault(why, []).append(name)
    joined = {why: ", ".join(names) for why, names in names_by_reason.items()}
    return [(names[0].upper() + names[1:], sentence(why)) for why, names in joined.items()]


def _record(view: View) -> list[tuple[str, str]]:
    about, used = view.about, view.about.get("leads_used") or []
    changes = view.settings.changes_from(Settings())
    changed = "; ".join(f"{key} = {spelled(value)}" for key, value in changes.items())
    # The folders above a file often carry a person's name.
    file = PurePath(about["path"]).name if about.get("path") else "data given in memory"
    rows = {
        "Input": f"{file} ({about.get('format')})",
        "SHA-256 checksum": about.get("checksum") or "",
        "Leads used": ", ".join(used),
        "ECG leads not used": ", ".join(
            lead for lead in about.get("leads") or () if lead not in used
        ),
        "Channels left out": ", ".join(about.get("ignored_channels") or ()),
        "Settings": f"the defaults, except {changed}" if changed else "the defaults",
        "Version": f"holterqt {view.result.summary['software_version']}",
        "Beats measured by": str(measured_by(view.result.summary)),
    }
    return [(name, value) for name, value in rows.items() if value]
