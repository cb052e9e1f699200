"""What a model holds, for people and for programs."""

from typing import Any

from flexor.model.features import feature_names, level_unit
from flexor.model.format import VERSION
from flexor.model.model import Model, spec_of
from flexor.model.spec import CONFIDENCE_ONE, BiquadKind
from flexor.words import counted, level_text

_GUARDS = {
    "ignore": "go on without one failed channel, and stop the hand for more",
    "stop": "stop the hand for any failed channel",
    "basic": "stop the hand for a flat or railed channel only",
}


def signal_text(envelope: bool | None) -> str:
    return "not noted" if envelope is None else "envelopes" if envelope else "raw EMG"


def describe(model: Model) -> dict[str, Any]:
    """`recipe` holds the settings that are not the defaults."""
    spec = spec_of(model)
    front_end, movements = spec.front_end, spec.control.movements
    count = 2.0**-front_end.scale_exponent
    return {
        "format_version": VERSION,
        "checksum": f"{model.checksum:08x}",
        "model_bytes": len(model.to_bytes()),
        "rate": model.rate,
        "channels": model.channels,
        "unit": model.unit,
        "envelope": model.envelope,
        "guards": "basic" if front_end.guard is None else "ignore" if spec.spares else "stop",
        "can_calibrate": spec.classes is not None,
        "ring": spec.classes is not None and spec.classes.ring,
        "window_ms": 1000 * model.window_frames / model.rate,
        "increment_ms": 1000 * model.increment_frames / model.rate,
        "delay_ms": model.delay_ms,
        "movements": list(model.movements),
        "joints": [vars(joint) for joint in model.joints],
        "filters": list(dict.fromkeys(_spelled(BiquadKind(b.kind)) for b in front_end.biquads)),
        "features": [_spelled(kind) for kind in front_end.features],
        "feature_count": len(feature_names(front_end)),
        "dead_zones": [zone * count for zone in front_end.dead_zones],
        "rest_gate": spec.decision.gate_level * level_unit(front_end),
        "thresholds": {
            name: round(movement.threshold_q15 / CONFIDENCE_ONE, 4)
            for name, movement in zip(model.movements, movements, strict=True)
        },
        "recipe": dict(spec.notes.get("recipe", {})),
    }


def summary(model: Model) -> dict[str, str]:
    """A few lines for a terminal or a page."""
    facts, control = describe(model), spec_of(model).control
    recipe, unit = facts["recipe"], f" {model.unit}".rstrip()
    name = recipe.get("name", "custom")
    ramps = sorted({movement.ramp_length for movement in control.movements})
    vote = f"{recipe.get('vote', 'mv3')} of {control.vote_length}"
    joints = (
        f"{joint.name} ({' / '.join(filter(None, (joint.positive, joint.negative)))})"
        if joint.name != joint.positive
        else joint.name
        for joint in model.joints
    )
    return {
        "Model": f"{facts['checksum']}, {facts['model_bytes']:,} bytes, recipe {name}",
        "Input": f"{counted(model.channels, 'channel')} at {model.rate:g} Hz"
        + (unit and f", in{unit}"),
        "Signal": signal_text(model.envelope),
        "Guards": _GUARDS[facts["guards"]],
        "Calibration": "not possible; it takes a class Rest, and the recipe auto with full guards"
        if not facts["can_calibrate"]
        else "possible" + ", and finds the turn of a band" * facts["ring"],
        "Joints": ", ".join(joints),
        "Filters": ", ".join(facts["filters"]) or "none",
        "Window": f"{facts['window_ms']:.4g} ms, every {facts['increment_ms']:.4g} ms",
        "Features": f"{', '.join(facts['features'])} ({facts['feature_count']} in all)",
        "Scorer": f"{recipe.get('scorer', 'lda')} {recipe.get('topology', '')}".strip(),
        "Rest gate": f"{level_text(facts['rest_gate'])}{unit}",
        "Vote": vote if control.vote_length > 1 else "none",
        "Ramp": f"{' to '.join(map(str, sorted({ramps[0], ramps[-1]})))} decisions"
        if ramps[-1] > 1
        else "none",
        "Delay": f"{model.delay_ms:.4g} ms, without processing time",
    }


def _spelled(member: Any) -> str:
    return str(member.name).lower().replace("_", "-")
