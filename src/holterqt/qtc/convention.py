"""The convention by which a result's QT was measured, in words."""

from holterqt.settings import Settings

_USUAL = Settings()
_PLACEMENTS = {
    "readers": "the foot of the T wave, as readers mark it",
    "tangent": "the tangent",
    "threshold": "a threshold",
    "global": "the last lead to return, for a global QT",
}


def convention_of(settings: Settings, leads_used: list[str]) -> str | None:
    """None for an interval table, whose QT someone else has measured."""
    rules, usual = settings.delineation, _USUAL
    if not leads_used:
        return None
    if rules.plugin:
        return f"the plug-in {rules.plugin}"
    words = _PLACEMENTS[rules.t_placement]
    if len(leads_used) == 1:
        words += f"{',' * (',' in words)} in lead {leads_used[0]}"
    own = ("t_terms", "t_parts", "networks")
    is_own = any(getattr(settings, name) != getattr(usual, name) for name in own)
    return words + ", with other weights than the shipped ones" * is_own
