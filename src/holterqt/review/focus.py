"""What one browser tab is looking at: a beat, and perhaps a stretch or some lassoed beats."""

import numpy as np

from holterqt.common.stage import Floats, Ints
from holterqt.review.session import Session


class Focus:
    """Beats are known by their times, since an added beat or a new result changes the rows."""

    def __init__(self, session: Session) -> None:
        self.session = session
        self.time_s = float(session.r_s[0])
        self.stretch_s: tuple[float, float] | None = None
        self.lassoed_s: Floats = np.empty(0)

    @property
    def row(self) -> int:
        return self.session.nearest(self.time_s)

    @property
    def lassoed(self) -> Ints:
        r_s = self.session.r_s
        return np.unique(np.rint(np.interp(self.lassoed_s, r_s, np.arange(len(r_s)))).astype(int))

    @property
    def selected(self) -> Ints:
        if self.stretch_s is None:
            return self.lassoed
        return np.arange(len(self.session.r_s))[self.session.between(*self.stretch_s)]

    @property
    def has_selection(self) -> bool:
        return self.stretch_s is not None or len(self.lassoed_s) > 0

    def go(self, row: int) -> None:
        self.time_s = float(self.session.r_s[np.clip(row, 0, len(self.session.r_s) - 1)])

    def select(
        self, stretch_s: tuple[float, float] | None = None, rows: Ints | None = None
    ) -> None:
        """Replace the selection, or with no arguments clear it."""
        self.session.require_no_proposal()
        self.stretch_s = stretch_s
        self.lassoed_s = np.empty(0) if rows is None else self.session.r_s[rows]
        self.enter_selection()

    def enter_selection(self) -> None:
        """Look at a typical beat of the selection, unless the beat in view is one of it."""
        selected = self.selected
        if len(selected) and self.row not in selected:
            self.go(self.session.typical(selected))
