"""Record: the signal and its quality, the plan, and the prompts."""

import math
import time
from functools import partial
from typing import Any

from nicegui import ui

from flexor.assessment.arm.mapping import map_movements
from flexor.devices import Signal
from flexor.errors import FlexorError, RecordingError
from flexor.live.guide import Prompt, trapezoid
from flexor.live.plan import POSTURES, Plan, parse_efforts, parse_postures, with_combinations
from flexor.live.recorder import Recorder
from flexor.model.describe import signal_text
from flexor.movements import REST, pair_joints, split_label
from flexor.recordings.recording import Recording
from flexor.recordings.synthetic import MOVEMENTS
from flexor.reports.plots.style import COLOURS
from flexor.studio.screens.shared import arm_view, recording_list
from flexor.studio.state import signals
from flexor.studio.state.session import OpenRecording, Session
from flexor.studio.state.source import HISTORY_S
from flexor.studio.widgets import parts
from flexor.studio.widgets.dialogs import choose_device, choose_file
from flexor.studio.widgets.parts import Frame, Screen, View, box, button, card, kept, note
from flexor.studio.widgets.poses import showing

_OFFERED = (
    *MOVEMENTS,
    *("Radial Deviation", "Ulnar Deviation", "Flex Elbow", "Extend Elbow"),
    *("Fine Grip", "Key Grip", "Tripod Grip", "Point"),
)
_JUDGE_EVERY_S = 0.5


class RecordScreen(Screen):
    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._form = session.forms["record"]
        self._judged_at = -math.inf
        self.redrawn(lambda: session.source.recorder, self._build)

    def frame(self) -> Frame:
        feed, recorder = self.session.source.feed, self._recorder
        if feed is None or (self.session.viewed and not recorder):
            return {}
        frame: Frame = {"traces": signals.live_traces(feed)}
        if recorder:
            return frame | self._prompt_frame(recorder)
        if time.monotonic() - self._judged_at > _JUDGE_EVERY_S:
            self._judged_at, frame["quality"] = time.monotonic(), signals.live_quality(feed)
        return frame

    def _build(self) -> None:
        session = self.session
        self._recorder = session.source.recorder
        if self._recorder:
            self._prompts(self._recorder)
            return
        with card("Movements and timing", "side wide"):
            self._plan_form()
        self.redrawn(lambda: (session.viewed, session.source.amplifier), self._signal)
        with card("Recordings", "side narrow"):
            recording_list(self)
            box("grow")
            onward = parts.main_button("Go on to Train", partial(session.show, "Train"))
            self.enabled(onward, lambda: session.chosen)

    def _plan_form(self) -> None:
        form, usual = self._form, Plan()
        with box("scroll stack"):
            offered = list(dict.fromkeys([*_OFFERED, *form.get("movements", ())]))
            movements = parts.choice(
                "Movements", offered, list(MOVEMENTS), multiple=True, new_value_mode="add-unique"
            )
            kept(form, "movements", movements.props("use-chips"))
            with box("pair"):
                kept(form, "repetitions", parts.number_field("Repetitions", usual.repetitions))
                kept(form, "countdown_s", parts.number_field("Countdown", usual.countdown_s, "s"))
                kept(form, "hold_s", parts.number_field("Hold", usual.hold_s, "s"))
                kept(form, "rest_s", parts.number_field("Rest", usual.rest_s, "s"))
                kept(form, "practice", parts.tick("Practice round", usual.practice))
                kept(form, "shuffle", parts.tick("Random order"))
                kept(form, "combined", parts.tick("Combinations"))
                kept(form, "check", parts.tick("Check the signal", True))
            posed = kept(form, "posed", parts.tick("In several arm positions"))
            offered = list(dict.fromkeys([*POSTURES, *form.get("postures", ())]))
            postures = parts.choice(
                "Arm positions", offered, list(POSTURES), multiple=True, new_value_mode="add-unique"
            )
            kept(form, "postures", postures.props("use-chips")).bind_visibility_from(posed, "value")
            graded = kept(form, "graded", parts.tick("Track trapezoids, for graded effort"))
            with box("pair").bind_visibility_from(graded, "value"):
                kept(form, "efforts", parts.text_field("Efforts, in %", "20,40,60"))
                kept(form, "rise_s", parts.number_field("Ramp", usual.rise_s, "s"))
        length = note("")
        self.follow(length, lambda: repr(form), lambda _: length.set_text(self._length()))
        start = parts.main_button(
            "Start recording", lambda: self.session.record(self._plan(), form["check"]), "circle"
        )
        self.enabled(start, lambda: self.session.source.amplifier and self.idle())

    def _plan(self) -> Plan:
        form = self._form
        times = {key: form[key] for key in ("hold_s", "rest_s", "countdown_s", "rise_s")}
        if None in times.values() or form["repetitions"] is None or form["repetitions"] % 1:
            raise RecordingError("Fill in each time, and a whole number of repetitions.")
        return Plan(
            with_combinations(form["movements"]) if form["combined"] else form["movements"],
            int(form["repetitions"]),
            practice=form["practice"],
            shuffle=form["shuffle"],
            graded=form["graded"],
            efforts=parse_efforts(form["efforts"]) if form["graded"] else Plan.efforts,
            postures=parse_postures(form["posed"] and form["postures"]),
            **times,
        )

    def _length(self) -> str:
        try:
            plan = self._plan()
        except FlexorError as error:
            return str(error)
        return plan.summary()

    def _signal(self) -> None:
        session, amplifier = self.session, self.session.source.amplifier
        if session.viewed:
            self._file(session.viewed)
            return
        present = amplifier.name if amplifier else self._form.get("amplifier", "synthetic")
        change = partial(choose_device, "amplifier", present, self._connect)
        with card("Live signal", "grow") as head:
            if amplifier is None:
                with parts.empty("sensors_off", "No amplifier", "Connect one, or open a file."):
                    parts.main_button("Connect an amplifier", change)
                    button("Open a file", partial(choose_file, session))
                return
            signal = amplifier.signal
            with head:
                # The kind of a live signal may show only at the first contraction.
                self.follow(
                    told := note("").classes("grow"), lambda: _kind(amplifier.signal), told.set_text
                )
                button("Change amplifier", change, "sensors")
            _signal_view(amplifier.channel_names, signal.rate, signal.unit, f"Last {HISTORY_S} s")

    def _connect(self, name: str) -> None:
        self._form["amplifier"] = name
        self.session.connect(name)

    def _file(self, viewed: OpenRecording) -> None:
        it = viewed.recording
        with card(viewed.path.name, "grow") as head:
            with head:
                note(_kind(it)).classes("grow")
                play = button("Play", partial(self.session.play, viewed), "play_arrow")
                play.props["title"] = "Take this recording for the amplifier"
                button("Live signal", lambda: setattr(self.session, "viewed", None), "sensors")
            span = f"All {it.duration_s:.0f} s"
            _signal_view(it.channel_names, it.rate, it.unit, span, still=viewed.overview)
            with box("legend"):
                moving = [label for label in it.classes if label != REST]
                for label, colour in zip(moving, COLOURS, strict=False):
                    ui.label(label).style(f"--colour: {colour}")
                if len(moving) > len(COLOURS):
                    note(f"and {len(moving) - len(COLOURS)} more")

    def _prompts(self, recorder: Recorder) -> None:
        plan = recorder.guide.plan
        names = (name for it in plan.contractions() for name in split_label(it.label))
        self._drives = map_movements(pair_joints(list(dict.fromkeys(names))))
        calibrating = self.session.source.calibrating
        with card("Calibrating" if calibrating else "Recording", "prompts") as head:
            with head:
                box("grow")
                button("Redo (R)", recorder.redo, "replay")
                text, icon = ("Cancel", "close") if calibrating else ("Finish and save", "save")
                button(text, recorder.ask_to_stop, icon)
            parts.live_text("round", "note")
            parts.live_bar("done", "thin")
            with box("prompt"):
                parts.live_text("posture", "large")
                parts.live_text("manner", "manner")
                parts.live_text("label", "huge").props("role=status")
                parts.live_bar("left", "thick")
                parts.live_text("upcoming", "manner")
            if plan.graded:
                View("trapezoid").classes("trapezoid")
            parts.live_text("fault", "warn")
            if recorder.amplifier.simulated:
                with box("line"):
                    note("A simulated wearer need not keep you waiting.").classes("grow")
                    button("Fast-forward", self.session.source.fast_forward, "fast_forward")
        with box("stack grow"):
            with card(classes="stage grow"):
                arm_view(self, ease_ms=140)
            with card(classes="strip"):
                View("signal", names=recorder.amplifier.channel_names, plain=True)

    def _prompt_frame(self, recorder: Recorder) -> Frame:
        now, plan = recorder.snapshot(), recorder.guide.plan
        prompt = now.prompt
        share = prompt.elapsed_s / (prompt.elapsed_s + prompt.left_s or 1)
        stage = f"Repetition {prompt.repetition} of {plan.rounds}"
        asked = [[at, float(trapezoid(at, prompt.top))] for at in (0, 1 / 3, 2 / 3, 1)]
        made = None if prompt.effort is None else [share, prompt.effort]
        return {
            "round": f"{stage if prompt.repetition else 'Practice, which is not kept'}"
            f" \N{MIDDLE DOT} {prompt.done} of {prompt.total} done",
            "posture": prompt.posture,
            "done": prompt.done / prompt.total,
            "manner": _manner(prompt),
            "label": str(math.ceil(prompt.left_s)) if prompt.phase == "countdown" else prompt.label,
            "left": 1 - share,
            "upcoming": f"Next: {prompt.upcoming}" if prompt.upcoming else "",
            "fault": "No signal. The prompts wait." if now.stalled else "",
            "stage": {"arm": showing(prompt.label, self._drives)},
            "trapezoid": {"top": prompt.top, "asked": asked, "made": made}
            if prompt.kind == "track"
            else None,
        }


def _kind(it: Signal | Recording) -> str:
    return f"{it.channels} channels of {signal_text(it.envelope)} at {it.rate:g} Hz"


def _signal_view(names: tuple[str, ...], rate: float, unit: str, span: str, **more: Any) -> None:
    shown = {"topHz": round(rate / 2), "unit": signals.spelled_unit(unit), "colours": COLOURS}
    View("signal", names=names, span=span, **shown, **more).classes("grow")


def _manner(prompt: Prompt) -> str:
    if prompt.phase != "contract":
        ready = "Bring the arm there" if prompt.posture else "Get ready"
        return ready if prompt.phase == "countdown" else "Let the arm go"
    return {"hold": "Hold", "maximum": "As hard as you can", "track": "Follow the line"}[
        prompt.kind
    ]
