"""Train: recipes and windows against a chip, and the row to go on with."""

from collections.abc import Callable
from functools import partial
from typing import Any

from nicegui import ui

from flexor.embedded.chips import targets
from flexor.embedded.cost.budget import Budget, spell_share
from flexor.errors import RecipeError
from flexor.evaluation import sweep
from flexor.evaluation.sweep import Row, Sweep
from flexor.reports.sweep import HURTFUL_DELAY_MS, advice, exceeded, vote_of
from flexor.reports.text import percent
from flexor.studio.screens.electrodes import channel_loss
from flexor.studio.screens.shared import recording_list
from flexor.studio.state.session import Session
from flexor.studio.widgets import charts, parts
from flexor.studio.widgets.parts import Frame, Screen, box, button, card, kept, note
from flexor.training.recipe import DEFAULT_RECIPE, built_in_recipes, load_recipe

_HEADERS = ("Recipe", "Window", "Every", "Vote", "Accuracy", "Delay", "Load", "RAM", "Fits", "")


class TrainScreen(Screen):
    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._form, trainer = session.forms["train"], session.trainer
        with card("What to train", "side wide"):
            with box("scroll stack"):
                self._choices()
                recording_list(self)
            self.redrawn(lambda: trainer.job, self._actions)
        self.redrawn(lambda: trainer.compared is None, self._results)

    def frame(self) -> Frame:
        job = self.session.trainer.job
        if job is None:
            return {}
        done, total = job.progress
        counted = f": {done} of {total} done" if total else "\N{HORIZONTAL ELLIPSIS}"
        return {"trained": done / (total or 1), "training": job.doing + counted}

    def _choices(self) -> None:
        form = self._form

        def several(key: str, label: str, offered: Any, usual: Any) -> None:
            options = list(dict.fromkeys([*map(str, offered), *form.get(key, ())]))
            chosen = list(map(str, usual))
            field = parts.choice(label, options, chosen, multiple=True, new_value_mode="add-unique")
            kept(form, key, field)

        several("recipes", "Recipes", built_in_recipes(), sweep.RECIPES)
        several("windows", "Windows, in ms", (50, *sweep.WINDOWS_MS, 300), (150, 200))
        with box("pair"):
            several("increments", "Every, in ms", (10, *sweep.INCREMENTS_MS, 100), (50,))
            several("votes", "Votes", (*sweep.VOTES, 10), (1, 3))
            kept(form, "target", parts.choice("Chip", targets(), Budget.target))
            kept(form, "mhz", parts.number_field("Clock", Budget.mhz, "MHz"))
            kept(form, "max_load", parts.text_field("Load limit", hint="such as 5%"))
            kept(form, "max_delay", parts.text_field("Delay limit", hint="such as 130ms"))
            kept(form, "ram", parts.text_field("RAM limit", hint="such as 16K"))
            kept(form, "flash", parts.text_field("Flash limit", hint="such as 64K"))

    def _actions(self) -> None:
        session, trainer = self.session, self.session.trainer
        if trainer.job:
            button("Cancel", trainer.cancel, "close")  # not where a double click would reach it
            parts.live_text("training", "note")
            parts.live_bar("trained", "thin")
            return
        with box("line spread"):
            compare = parts.main_button("Train and compare", self._compare)
            single = button("Just train", self._train)
            single.props["title"] = (
                "With auto, or else the first recipe, and no score. One repetition will do."
            )
        for made in (compare, single):
            self.enabled(made, lambda: session.chosen)

    def _chosen(self, key: str) -> list[str]:
        if not self._form[key]:
            raise RecipeError(f"Choose one or more {key}.")
        return list(self._form[key])

    def _compare(self) -> None:
        form = self._form
        limits = {
            key: form[key].strip() or None for key in ("max_load", "ram", "flash", "max_delay")
        }
        self.session.trainer.compare(
            self.session.chosen,
            recipe=self._chosen("recipes"),
            target=form["target"],
            mhz=form["mhz"] or 0,
            **{key: self._chosen(key) for key in ("windows", "increments", "votes")},
            **limits,
        )

    def _train(self) -> None:
        chosen = self._chosen("recipes")
        name = DEFAULT_RECIPE if DEFAULT_RECIPE in chosen else chosen[0]
        recipe = load_recipe(name, target=self._form["target"])
        self.session.trainer.train(self.session.chosen, recipe)

    def _results(self) -> None:
        session, trainer = self.session, self.session.trainer
        if trainer.compared is None:
            with card(classes="grow"):
                self.redrawn(
                    lambda: (bool(session.recordings), session.saved, trainer.job),
                    self._nothing_yet,
                )
            return

        def following(build: Callable[[Sweep, Row], object]) -> None:
            self.redrawn(
                lambda: (trainer.compared, trainer.row),
                lambda: trainer.compared and trainer.row and build(trainer.compared, trainer.row),
            )

        with box("stack grow"):
            with card("Results", "results") as head:
                with head:
                    following(_caption)
                    parts.main_button("Use this model", self._use, "arrow_forward")
                with box("scroll"):
                    self.redrawn(lambda: trainer.compared, self._table)
                following(_caution)
            with box("across grow"):
                with card("Accuracy against delay", "half") as head:
                    with head:
                        note("Blue: Pareto front. Hollow: no fit.")
                    following(self._pareto)
                with card("Confusion", "half") as head:
                    with head:
                        note("Rows: prompted. Columns: decided. In %.")
                    following(_confusion)

    def _pareto(self, compared: Sweep, row: Row) -> None:
        chart = ui.echart(charts.pareto(compared, row)).classes("chart")
        chart.on_point_click(lambda it: self._pick(compared.rows[it.data_index]))

    def _nothing_yet(self) -> None:
        session = self.session
        if session.trainer.job:
            with parts.empty("hourglass_top", "Training", "The other screens stay open meanwhile."):
                pass
        elif session.saved:
            text = "Try it, or compare recipes and windows to look for a better one."
            with parts.empty("task_alt", f"{session.saved[0].name} is ready", text):
                parts.main_button("Go on to Try", partial(session.show, "Try"))
            with box("scroll stack loss"):
                channel_loss(self)
        elif session.recordings:
            text = (
                "Each recipe, window and vote is scored on repetitions that it was not trained on, "
                "and priced for the chip."
            )
            with parts.empty("insights", "Ready to train", text):
                pass
        else:
            with parts.empty("graphic_eq", "No recording yet", "Make one, or open a file."):
                parts.main_button("Go to Record", partial(session.show, "Record"))

    def _table(self) -> None:
        trainer = self.session.trainer
        if (compared := trainer.compared) is None:
            return
        rows = compared.rows
        merits = [(row.accuracy, -row.delay_ms, -row.load) for row in rows]
        spans = [(min(column), max(column)) for column in zip(*merits, strict=True)]
        with ui.element("table").classes("table picking"):
            with ui.element("tr"):
                for header in _HEADERS:
                    parts.cell("th", header)
            for row, merit in zip(rows, merits, strict=True):
                with ui.element("tr").classes("" if row.fits else "faded") as line:
                    cells = [parts.cell("td", text) for text in _cells(compared, row)]
                line.props.update(tabindex=0, title=str(row.verdict))
                self.selected(line, partial(self._is_picked, row))
                for event in ("click", "keydown.enter"):
                    line.on(event, partial(self._pick, row))
                for cell, value, (worst, best) in zip(cells[4:], merit, spans, strict=False):
                    cell.classes("shaded").style(
                        f"--share: {1 - (best - value) / (best - worst or 1)}"
                    )

    def _pick(self, row: Row) -> None:
        self.session.trainer.picked = row

    def _is_picked(self, row: Row) -> bool:
        return self.session.trainer.row is row

    def _use(self) -> None:
        if row := self.session.trainer.row:
            self.session.use_trained(row.model, self.session.trainer.compared_on)
            self.session.show("Try")


def _caption(compared: Sweep, _: Row) -> None:
    chip = f"{compared.budget.target} at {compared.budget.mhz:g} MHz"
    note(f"Accuracy is on held-out repetitions. Costs are estimates for a {chip}.").classes("grow")


def _caution(compared: Sweep, row: Row) -> None:
    if compared.recommended is None:
        ui.label(" ".join(advice(compared))).classes("warn")
    elif row.delay_ms > HURTFUL_DELAY_MS:
        note(f"Accuracy favours long delays, but {HURTFUL_DELAY_MS} ms already hurts control.")


def _confusion(_: Sweep, row: Row) -> None:
    ui.echart(charts.confusion_matrix(row.confusion)).classes("chart")


def _cells(compared: Sweep, row: Row) -> list[str]:
    return [
        row.method.base,
        f"{row.window_ms:.4g} ms",
        f"{row.increment_ms:.4g} ms",
        vote_of(row),
        percent(row.accuracy),
        f"{row.delay_ms:.0f} ms",
        spell_share(row.load),
        f"{row.ram_bytes:,} B",
        "yes" if row.fits else f"no: {', '.join(exceeded(row))}",
        "best" if row is compared.recommended else "Pareto" * (row in compared.front),
    ]
