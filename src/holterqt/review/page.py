"""One browser tab. Its script sends commands; each `do_` method answers the one of its name."""

import asyncio
import json
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from bokeh.core.properties import String
from bokeh.document import Document
from bokeh.model import DataModel
from bokeh.models import CustomJS

from holterqt.errors import HolterQTError, InputError
from holterqt.explain.facts import case_at
from holterqt.explain.picture import picture_of
from holterqt.io.tables.edits import MARKER_NAMES, Edit
from holterqt.pages.style import Picture
from holterqt.review import card
from holterqt.review.calipers import OTHER_T_END
from holterqt.review.focus import Focus
from holterqt.review.marking import Marking
from holterqt.review.median_plot import MedianPlot, lead_keys
from holterqt.review.other_ends import NEAR_MS, Offer, offers, short_ms, to_draw_ms
from holterqt.review.overview import Overview
from holterqt.review.queues import FINDINGS, QUEUES, Tour
from holterqt.review.session import Session
from holterqt.review.tracing import LEADS_AT_ONCE, Tracing, qrs_near
from holterqt.review.tryout import Answer, Question, Tryout

STATIC = Path(__file__).with_name("static")
_GESTURES = ("tap", "selectiongeometry", "panstart", "pan", "panend")
_PLOT_PX = (20, 4000)
_LOOK_EVERY_MS = 400
# These act on what the page shows, so they are refused if the folder has changed since it did.
_IF_SEEN = ("apply", "undo", "redo")


class Bridge(DataModel):
    """The line between this module and the page's script; all three hold JSON."""

    setup = String()
    command = String()
    state = String()


class Page:
    def __init__(self, session: Session, document: Document) -> None:
        self.session, self.document = session, document
        self.overview, self.tracing = Overview(session), Tracing(session)
        self.tryout = Tryout(session)
        self.median, self.focus = MedianPlot(session), Focus(session)
        self.marking = Marking(session, self.focus)
        self.offers: list[Offer] = []
        self.is_analysing = False
        # These two are sent once.
        self.message: tuple[str, str] | None = None
        self.explanation: Picture | None = None
        self._answered = 0
        # What is being measured in the background: the anchors' beats, and tried settings.
        self._measuring = False
        self._trying: Question | None = None
        self._drawn_overview: object = None
        self._drawn_beat: object = None
        self._set_up_for = session.result
        self.bridge = Bridge(name="bridge", setup=json.dumps(self._setup()))
        self.tour: Tour = Tour(session, FINDINGS)
        self.do_queue(FINDINGS if self.tour.stop else "doubtful")
        self._refresh()
        self._mount()

    def _setup(self) -> dict[str, Any]:
        session = self.session
        recording, medians = session.recording, session.result.medians
        return {
            "recording": [session.about[key] for key in ("name", "start", "duration_s")],
            "queues": QUEUES,
            "markers": MARKER_NAMES,
            "form": self.tryout.form(),
            "why_no_ecg": session.why_no_ecg,
            "lead_keys": lead_keys(medians.leads) if medians else None,
            "has_more_leads": bool(recording and len(recording.leads) > LEADS_AT_ONCE),
        }

    def _mount(self) -> None:
        document = self.document
        document.title = f"{self.session.about['name']} · holterqt review"
        document.template = (STATIC / "page.html").read_text(encoding="utf-8")
        plots = [scatter.plot for scatter in self.overview.plots.values()]
        forward = CustomJS(code="review.gesture(cb_obj)")
        plots += [self.tracing.strip_plot, self.tracing.calipers.plot, self.median.calipers.plot]
        for plot in plots:
            for gesture in _GESTURES:
                plot.js_on_event(gesture, forward)
            document.add_root(plot)
        document.add_root(self.bridge)
        start = CustomJS(args={"bridge": self.bridge}, code="review.start(bridge)")
        document.js_on_event("document_ready", start)
        document.js_on_event("connection_lost", CustomJS(code="review.lost()"))
        self.bridge.on_change("command", self._received)
        document.add_periodic_callback(self.look_at_disk, _LOOK_EVERY_MS)

    def look_at_disk(self) -> None:
        """Also keeps the progress of tried settings up to date."""
        if self.session.is_behind_disk or self._trying:
            self._attempt(lambda: None)

    def _received(self, attr: str, old: str, new: str) -> None:
        command = json.loads(new)
        self._answered, name = command.pop("id"), command.pop("do")
        self._attempt(partial(getattr(self, f"do_{name}"), **command), if_seen=name in _IF_SEEN)

    def _attempt(self, action: Callable[[], None], *, if_seen: bool = False) -> None:
        """Do something, then send all that it changed to the browser in one go."""
        self.document.hold("combine")
        try:
            try:
                if (news := self._follow_disk()) and if_seen:
                    raise InputError(f"{news} Check it, and press again.")
                action()
                self._refresh()
            except HolterQTError as error:
                self.message = ("error", str(error))
                self._drawn_beat = None
                self._refresh(after_error=True)
        finally:
            self.document.unhold()

    def _follow_disk(self) -> str:
        session = self.session
        if news := session.follow_disk():
            self.message = ("info", news)
            self._draw_overview()  # a click must find the beats in their new rows
        if session.result is not self._set_up_for:
            self._set_up_for, self.bridge.setup = session.result, json.dumps(self._setup())
            self.tour = Tour(session, self.tour.name)
        return news

    def _refresh(self, *, after_error: bool = False) -> None:
        session, tryout, row = self.session, self.tryout, self.focus.row
        self._draw_overview()
        self.overview.shade(self.focus.stretch_s)
        self.offers = offers(session, self.focus)
        tryout.update()
        beat = (session.revision, row, self.tracing.lead_page, self.offers, tryout.answer)
        if beat != self._drawn_beat:
            self._drawn_beat = beat
            self._show_beat(row, after_error)
        self._start_measuring()
        self.bridge.state = json.dumps(self._state())
        self.message = self.explanation = None

    def _draw_overview(self) -> None:
        overview, lasso = self.overview, self.focus.lassoed_s.tobytes()
        sizes = [scatter.size_px for scatter in overview.plots.values()]
        wanted = (self.session.revision, overview.window_s, overview.show_excluded, sizes, lasso)
        if wanted != self._drawn_overview:
            overview.draw(self.focus.lassoed)
            self._drawn_overview = wanted

    def _show_beat(self, row: int, after_error: bool) -> None:
        named_later_ms = to_draw_ms(self.session, row, self.offers)
        self.median.show(row, named_later_ms)
        self.tracing.show_tryout(self.tryout.answer and self.tryout.answer.tried.beats, row)
        try:
            self.tracing.show(row, named_later_ms)
        except HolterQTError:
            if not after_error:
                raise

    def _start_measuring(self) -> None:
        """At most one job of each kind runs, so quick keys do not pile them up."""
        session, tryout = self.session, self.tryout
        if session.is_provisional and not self._measuring:
            self._measuring = True
            self._in_background(session.measure_anchored, self._measured)
        if tryout.question and not (self._trying or tryout.answer or tryout.problem):
            self._trying = tryout.question
            self._in_background(partial(tryout.work_out, tryout.question), self._tried)

    def _measured(self, outcome: Callable[[], None]) -> None:
        outcome()  # if it fails, it is not tried again
        self._measuring = False
        self.session.refresh()

    def _tried(self, outcome: Callable[[], Answer]) -> None:
        asked, self._trying = self._trying, None
        if asked is self.tryout.question:
            try:
                self.tryout.answer = outcome()
            except HolterQTError as error:
                self.tryout.problem = str(error)

    def _in_background(
        self, work: Callable[[], Any], then: Callable[[Callable[[], Any]], None]
    ) -> None:
        """`then` gets a function that returns the work's result or raises its error."""

        def finished(future: asyncio.Future[Any]) -> None:
            finish = partial(self._attempt, partial(then, future.result))
            self.document.add_next_tick_callback(finish)

        asyncio.get_running_loop().run_in_executor(None, work).add_done_callback(finished)

    def _state(self) -> dict[str, Any]:
        session, row, stop = self.session, self.focus.row, self.tour.stop
        return {
            "answered": self._answered,
            **card.masthead(session),
            **card.beat_card(session, row),
            "queue": self.tour.name,
            "place": self.tour.progress(self.focus.time_s),
            "finding": stop.message if stop else "",
            "selection": card.selection_text(session, self.focus),
            "rings": self.overview.rings(row),
            "caption": self.tracing.caption,
            "median_caption": self.median.caption,
            "labels": {
                "strip": self.tracing.labels,
                "beat": self.tracing.calipers.labels,
                "median": self.median.calipers.labels,
            },
            "other_ends": [card.offer_text(offer) for offer in self.offers]
            or ["Take the other end"] * self.marking.has_other_t_end,
            "scope": "like" if self.marking.anchors else "own",
            "preview": card.preview_text(session) if session.proposal else "",
            "previewed": session.proposal[0].marker if session.proposal else None,
            "tryout": card.tryout_text(self.tryout, self.focus.time_s),
            "is_tried": bool(self.tryout.answer),
            "tryout_failed": bool(self.tryout.problem),
            "invalid": self.tryout.invalid,
            "is_analysing": self.is_analysing,
            "message": self.message,
            "explanation": self.explanation and [self.explanation.src, self.explanation.alt],
        }

    def _go(self, row: int | None) -> None:
        if row is not None:
            self.focus.go(row)
            self.overview.bring_into_view(self.focus.time_s)

    def do_view(self, start: float, end: float, sizes: dict[str, list[float]]) -> None:
        self.overview.follow(start, end)
        for name, size in sizes.items():
            width, height = np.clip(size, *_PLOT_PX).astype(int).tolist()
            self.overview.plots[name].size_px = (width, height)

    def do_show_excluded(self, shown: bool) -> None:
        self.overview.show_excluded = shown

    def do_pick(self, plot: str, x: float, y: float) -> None:
        if plot == "strip":
            # A click on a T wave means the beat before it.
            self._go(self.session.nearest(self.focus.time_s + x - 0.15))
        else:
            self._go(self.overview.plots[plot].nearest(x, y))

    def do_step(self, by: int) -> None:
        self._go(self.focus.row + by)

    def do_queue(self, name: str) -> None:
        self.tour = Tour(self.session, name)
        self.do_next(0)

    def do_next(self, by: int) -> None:
        if (time_s := self.tour.advance(by)) is None:
            return
        if stop := self.tour.stop:
            self.overview.zoom(stop.window_s)
        self._go(self.session.nearest(time_s))

    def do_leads(self) -> None:
        self.tracing.lead_page += 1

    def do_explain(self) -> None:
        """Under the settings that are being tried, if there are any."""
        session, tryout, time_s = self.session, self.tryout, self.focus.time_s
        if tryout.question and not tryout.answer:
            raise InputError(tryout.problem or "The tried settings are still being measured.")
        if tryout.answer:
            tried = tryout.answer.tried
            case = case_at(time_s, tried.beats, tried.medians, tried.settings, session.recording)
            case = replace(case, notes=("These settings are not the result's.", *case.notes))
        else:
            found = (session.beats, session.result.medians, session.settings, session.recording)
            case = case_at(time_s, *found)
        self.explanation = picture_of(case)

    def do_lasso(self, plot: str, xs: list[float], ys: list[float]) -> None:
        self.focus.select(rows=self.overview.plots[plot].enclosed(xs, ys))

    def do_stretch(self, start: float, end: float) -> None:
        first_s, last_s = sorted(max(self.overview.from_axis(x), 0.0) for x in (start, end))
        self.focus.select((first_s, last_s) if last_s > first_s else None)

    def do_deselect(self) -> None:
        self.focus.select()

    def do_edit(self, action: str, label: str = "") -> None:
        """Edit the stretch or the selection, or the beat in view if there is neither."""
        session, focus = self.session, self.focus
        if focus.stretch_s is not None:
            edits = [Edit(action, focus.stretch_s[0], end_s=focus.stretch_s[1], label=label)]
        else:
            rows = focus.lassoed if focus.has_selection else np.array([focus.row])
            if action == "restore":
                rows = rows[np.isfinite(session.values["qt_ms"] + session.values["rr_ms"])[rows]]
            if not len(rows):
                raise InputError("A beat needs a QT and an RR to be valid. Place its markers.")
            edits = [Edit(action, time_s, label=label) for time_s in session.r_s[rows].tolist()]
        session.add(edits)
        focus.select()

    def do_add(self, x: float) -> None:
        session = self.session
        time_s = qrs_near(session, self.focus.time_s + x)
        if (
            abs(session.r_s[session.nearest(time_s)] - time_s) * 1000
            < session.settings.validity.rr_min_ms
        ):
            raise InputError("There is a beat there already.")
        session.add([Edit("add", time_s)])
        self._go(session.nearest(time_s))

    def do_scope(self, scope: str) -> None:
        self.marking.choose_scope(for_all_like=scope == "like")

    def do_place(self, plot: str, marker: str, r_s: float, to_ms: float) -> None:
        if plot == "median":
            self.marking.place_on_median(marker, to_ms)
        else:
            self.marking.place_on_beat(marker, r_s, to_ms)

    def do_nudge(self, marker: str, by_ms: float) -> None:
        self.marking.nudge(marker, by_ms)

    def do_apply(self) -> None:
        if not self.session.proposal:
            raise InputError("There is no preview to apply.")
        effect = card.preview_text(self.session)
        self.session.apply()
        self.message = ("info", f"Saved. {effect}")

    def do_cancel(self) -> None:
        if self.session.proposal:
            self.session.withdraw()
            self.message = ("info", "The preview was cancelled, and nothing was saved.")

    def do_keep_t_end(self) -> None:
        self.marking.settle_t_end("t_end_s")

    def do_other_t_end(self, which: int = 0) -> None:
        """One of those that a finding names, or else the median beat's own."""
        if self.offers:
            self.marking.take(offer := self.offers[which % len(self.offers)])
            if abs(short_ms(self.session, offer)) > NEAR_MS:
                raise InputError(
                    f"No anchor gives the QTc of {offer.qtc_ms:.0f} ms, since the waves differ too "
                    "much. The preview shows the nearest."
                )
        else:
            self.marking.settle_t_end(OTHER_T_END)

    def do_undo(self) -> None:
        if self.session.proposal:
            self.do_cancel()
        else:
            self._visit(self.session.undo(), "Undone")

    def do_redo(self) -> None:
        self._visit(self.session.redo(), "Redone")

    def _visit(self, edit: Edit | None, verb: str) -> None:
        if edit is not None:
            self._go(self.session.nearest(edit.time_s))
            self.message = ("info", f"{verb}: {edit.action} at {self.session.clock(edit.time_s)}.")

    def do_try(self, values: dict[str, str]) -> None:
        self.tryout.typed = values

    def do_save_settings(self, values: dict[str, str]) -> None:
        self.do_try(values)
        path = self.tryout.save()
        self.message = ("info", f"Saved. To measure with it, analyse with --pipeline {path}")

    def do_analyze(self) -> None:
        self.session.require_no_proposal()
        if not self.is_analysing:
            self.is_analysing = True
            self._in_background(self.session.analyze_again, self._analysed)

    def _analysed(self, outcome: Callable[[], None]) -> None:
        self.is_analysing = False
        outcome()
        text = "The result and the report now follow the edits."
        if not self.session.result_is_current:
            text = "The result was updated, but the edits have changed since. Update it again."
        self.message = (
            "info",
            text + " The preview is not yet saved." * bool(self.session.proposal),
        )
