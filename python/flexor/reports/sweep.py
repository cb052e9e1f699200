"""What `flexor sweep` found, as a table, sentences, JSON and CSV."""

import shlex
from typing import Any

from flexor.embedded.cost.budget import spell_bytes, spell_share
from flexor.evaluation.methods import assignments, spelled
from flexor.evaluation.sweep import ADVISED_DELAY_MS, Row, Sweep
from flexor.reports.spreadsheet import csv_text
from flexor.reports.text import Table, percent

HURTFUL_DELAY_MS = 150

_GRID = ("window_ms", "increment_ms", "vote", "vote_length", "vote_ms")
_TAC = {"time_s": "TAC time", "completion_rate": "Reached", "path_efficiency": "Path"}


def ranked_by_tac(sweep: Sweep) -> bool:
    return any(row.judged for row in sweep.rows)


def protocol(sweep: Sweep) -> list[str]:
    count, budget = len(sweep.study.subjects), sweep.budget
    lines = [
        "Accuracy and F1 are after the vote, on held-out repetitions"
        + (f", as means over {count} recordings." if count > 1 else "."),
        f"Costs are estimated for a {budget.target} at {budget.mhz:g} MHz"
        + (f" ({budget.board})" if budget.board else "")
        + (", for the dearest recording's model." if count > 1 else ".")
        + " The delay includes processing time"
        + (f", and is held to {budget.max_delay_ms:g} ms." if budget.max_delay_ms else "."),
    ]
    if ranked_by_tac(sweep):
        lines.append(
            "TAC figures are of a simulated wearer, not of a person. TAC time is the mean time to "
            "a target, a failure counting as its time-out."
        )
    return lines


def vote_of(row: Row) -> str:
    return f"{row.method.recipe.vote} of {row.vote_length}" if row.vote_length > 1 else "none"


def other_settings(row: Row) -> dict[str, Any]:
    return {key: value for key, value in row.method.varied.items() if key not in _GRID}


def title_of(row: Row) -> str:
    vote = f"vote {vote_of(row)}" if row.vote_length > 1 else "no vote"
    window = f"{row.window_ms:.4g} ms every {row.increment_ms:.4g} ms"
    return ", ".join([row.method.base, window, vote, *assignments(other_settings(row))])


def table(sweep: Sweep) -> Table:
    rows = []
    for row in sweep.rows:
        cells = {
            "Recipe": row.method.base,
            "Window": f"{row.window_ms:.4g} ms",
            "Every": f"{row.increment_ms:.4g} ms",
            "Vote": vote_of(row),
            **{key: spelled(value) for key, value in other_settings(row).items()},
            "Accuracy": percent(row.accuracy),
            "F1": percent(row.f1),
        }
        if row.judged:
            cells |= {header: percent(row.judged.get(key), 0) for key, header in _TAC.items()}
            cells[_TAC["time_s"]] = f"{row.judged['time_s']:.2f} s"
        cells |= {
            "Delay": f"{row.delay_ms:.1f} ms",
            "Load": spell_share(row.load),
            "RAM": f"{row.ram_bytes / 1024:.1f}K",
            "Flash": f"{row.flash_bytes / 1024:.1f}K",
            "Fits": "yes" if row.fits else f"no: {', '.join(exceeded(row))}",
            "Pareto": ("* " * (row in sweep.front) + "best" * (row is sweep.recommended)).strip(),
        }
        rows.append(cells)
    return Table(list(rows[0]), [list(cells.values()) for cells in rows])


def exceeded(row: Row) -> list[str]:
    return [check.name for check in row.verdict.checks if not check.fits]


def advice(sweep: Sweep) -> list[str]:
    """The recommendation or, where nothing fits, the limit that binds."""
    best, fitting = sweep.recommended, sum(row.fits for row in sweep.rows)
    if best is None:
        unmet, nearest = sweep.unmet, sweep.nearest
        cause = (
            f"The limit that binds is {unmet[0].name}. The least that any row needs is "
            f"{'; '.join(map(str, unmet))}."
            if unmet
            else "Each limit is met by some row, but no row meets them all. The limit that binds "
            f"the nearest is {nearest.verdict.binding.name}."
        )
        over = "; ".join(str(check) for check in nearest.verdict.checks if not check.fits)
        cheaper = ["`auto` gives a cheaper model with --set max_instructions."] * ("load" in over)
        return [f"Nothing fits. {cause}", f"The nearest is {title_of(nearest)}: {over}.", *cheaper]
    merit = f"{best.judged['time_s']:.2f} s a target (simulated), " if best.judged else ""
    lines = [
        f"Recommended: {title_of(best)}.",
        f"It is the best of the {fitting} of {len(sweep.rows)} rows that fit: {merit}"
        f"{percent(best.accuracy)} accuracy, {best.delay_ms:.1f} ms delay, "
        f"{spell_share(best.load)} load, {spell_bytes(best.ram_bytes)} of RAM.",
    ]
    if sweep.budget.max_delay_ms is None and best.delay_ms > HURTFUL_DELAY_MS and not best.judged:
        lines.append(
            f"Accuracy favours long delays, but {HURTFUL_DELAY_MS} ms already hurts control. "
            f"State a limit, such as --max-delay {ADVISED_DELAY_MS}ms."
        )
    return lines


def train_flags(row: Row) -> str:
    """With these, `flexor train` gives the row's model."""
    flags = ["--recipe", row.method.source]
    for assignment in assignments(row.method.settings):
        flags += ["--set", assignment]
    return shlex.join(flags)


def as_data(sweep: Sweep) -> dict[str, Any]:
    """`recommended` is an index into `rows`."""
    best = sweep.recommended
    binding = None if best or not sweep.rows else [*sweep.unmet, sweep.nearest.verdict.binding][0]
    return {
        "budget": vars(sweep.budget),
        "rank": "tac" if ranked_by_tac(sweep) else "accuracy",
        "complete": sweep.study.complete,
        "recordings": sweep.study.subjects,
        "rows": [
            {
                **_figures(sweep, row),
                "exceeds": exceeded(row),
                "settings": dict(row.method.settings),
            }
            for row in sweep.rows
        ],
        "recommended": sweep.rows.index(best) if best else None,
        "binding": binding.name if binding else None,
        "left_out": sweep.study.left_out,
    }


def sweep_csv(sweep: Sweep) -> str:
    rows = [
        {
            **_figures(sweep, row),
            "exceeds": " ".join(exceeded(row)),
            **{key: spelled(value) for key, value in other_settings(row).items()},
        }
        for row in sweep.rows
    ]
    return csv_text(list(rows[0]), (row.values() for row in rows))


def _figures(sweep: Sweep, row: Row) -> dict[str, Any]:
    return {
        "recipe": row.method.base,
        "window_ms": row.window_ms,
        "increment_ms": row.increment_ms,
        "vote": row.method.recipe.vote,
        "vote_length": row.vote_length,
        "accuracy": row.accuracy,
        "f1": row.f1,
        **{f"simulated_{key}": row.judged.get(key) for key in _TAC if row.judged},
        "delay_ms": row.delay_ms,
        "instructions": row.instructions,
        "load": row.load,
        "ram_bytes": row.ram_bytes,
        "flash_bytes": row.flash_bytes,
        "fits": row.fits,
        "pareto": row in sweep.front,
        "recommended": row is sweep.recommended,
    }
