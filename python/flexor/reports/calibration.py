"""What a calibration changed in its model."""

from typing import Any

from flexor.model.calibration import Calibration, changes, classes_of
from flexor.model.model import Model
from flexor.reports.text import Part, Table
from flexor.words import level_text


def calibration_data(calibration: Calibration, model: Model | None) -> dict[str, Any]:
    """Without the model, only the turn is known."""
    return {
        "checksum": f"{calibration.checksum:08x}",
        "model_checksum": f"{calibration.model_checksum:08x}",
        "turn_electrodes": calibration.turn_electrodes,
        **(changes(model, calibration) if model else {}),
    }


def calibration_parts(calibration: Calibration, model: Model | None) -> list[Part]:
    found = calibration_data(calibration, model)
    facts = {"Calibration": f"{found['checksum']}, of model {found['model_checksum']}"}
    if model is None or classes_of(model).ring:
        facts["Turn"] = turn_text(calibration.turn_electrodes)
    if model is None:
        return [facts, "For the rest, inspect its model with --calibration."]
    now, before = (
        f"{level_text(found[key])} {model.unit}".rstrip()
        for key in ("rest_gate", "trained_rest_gate")
    )
    facts["Rest gate"] = f"{now}, against {before} as trained"
    speeds = {name: f"{gain:.0%}" for name, gain in found["speed_gain"].items()}
    rows = [
        [name, f"{share:.0%}", speeds.get(name, "-")] for name, share in found["strength"].items()
    ]
    return [facts, Table(["Against training", "Strength", "Speed gain"], rows)]


def turn_text(electrodes: float) -> str:
    if not electrodes:
        return "none"
    way = "higher" if electrodes > 0 else "lower"
    plural = "s" * (abs(electrodes) != 1)
    return f"{abs(electrodes):g} electrode{plural}, towards the {way} channel numbers"
