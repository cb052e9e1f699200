"""Which joint of the virtual limb each of a model's movements drives.

Movements drive the limb's joints by their names, such as Flex Elbow, Pronation, Radial or
Close.

- A pair of movements whose names say nothing takes a free joint. Pair them with the recipe's
  `joints`.
- TAC moves only the joints that the model can drive both ways. Fitts and the object tasks move
  only their own joints. Any other movement costs time, but no path.
- Where the model lacks a joint that a test needs, a spare pair stands in: wrist flexion drives
  the elbow, for one. The terminal and the report say which.
- In the object tasks, a hand that can only close is released automatically.
"""

import re
from collections.abc import Collection, Mapping, Sequence

from flexor.assessment.arm.limb import JOINTS, Drive
from flexor.movements import Joint

_FLEX, _EXTEND = r"\bflex", r"\bexten"
_DIGIT = r"finger|thumb|index|middle|\bring|little"

# The first rule whose patterns are all in a movement's name holds.
_RULES: tuple[tuple[tuple[str, ...], Drive | None], ...] = (
    ((r"agree|thumbs? up",), Drive("hand", 1, "thumb up")),
    ((r"\bpoint",), Drive("hand", 1, "point")),
    ((r"pinch|\bfine|precision",), Drive("hand", 1, "pinch")),
    ((r"tripod|chuck",), Drive("hand", 1, "tripod")),
    ((r"\bkey|(side|lateral) gr",), Drive("hand", 1, "key")),
    ((r"\bopen|release",), Drive("hand", -1)),
    ((r"\bclos|fist|grip|grasp|power",), Drive("hand", 1, "power")),
    ((_DIGIT,), None),
    (("elbow", _FLEX), Drive("elbow", 1)),
    (("elbow", _EXTEND), Drive("elbow", -1)),
    (("shoulder", _FLEX), Drive("shoulder flexion", 1)),
    (("shoulder", _EXTEND), Drive("shoulder flexion", -1)),
    ((r"radial|wrist abduct|abduct\w* wrist",), Drive("wrist deviation", 1)),
    ((r"ulnar|wrist adduct|adduct\w* wrist",), Drive("wrist deviation", -1)),
    (("abduct",), Drive("shoulder abduction", 1)),
    (("adduct",), Drive("shoulder abduction", -1)),
    (("shoulder|humer", r"\bin|medial"), Drive("shoulder rotation", 1)),
    (("shoulder|humer", r"\bout|extern|lateral"), Drive("shoulder rotation", -1)),
    (("pronat",), Drive("wrist rotation", 1)),
    (("supinat",), Drive("wrist rotation", -1)),
    ((_FLEX,), Drive("wrist flexion", 1)),
    ((_EXTEND,), Drive("wrist flexion", -1)),
)


def map_movements(joints: Sequence[Joint]) -> dict[str, Drive]:
    """By the movements' names. A pair whose names say nothing takes a free joint of the limb."""
    drives: dict[str, Drive] = {}
    unknown = []
    for joint in joints:
        found = _by_names(joint)
        if found and not any(it in drives.values() and not it.grip for it in found.values()):
            drives |= found
        elif joint.negative:
            unknown.append((joint.positive, joint.negative))
    taken = {drive.joint for drive in drives.values()}
    free = [name for name in reversed(JOINTS) if name not in taken]
    for (positive, negative), name in zip(sorted(unknown), free, strict=False):
        drives |= {positive: Drive(name, 1), negative: Drive(name, -1)}
    return drives


def two_way(drives: Mapping[str, Drive]) -> list[str]:
    """The limb's joints that can be driven in both directions, from the hand up."""
    moves = {(drive.joint, drive.sign) for drive in drives.values()}
    return [name for name in reversed(JOINTS) if {(name, 1), (name, -1)} <= moves]


def only(drives: Mapping[str, Drive], joints: Collection[str]) -> dict[str, Drive]:
    return {movement: drive for movement, drive in drives.items() if drive.joint in joints}


def with_stand_ins(drives: Mapping[str, Drive], needed: Sequence[str]) -> dict[str, Drive]:
    """Drives for the needed joints alone. Where the model lacks one, a spare pair takes it over."""
    usable = two_way(drives)
    spare = [name for name in usable if name not in needed]
    spare.sort(key=lambda name: (name == "hand", name != "wrist flexion"))
    missing = sorted(set(needed) - set(usable), key=lambda name: (name != "elbow", name))
    sources = {name: name for name in needed if name in usable}
    sources |= dict(zip(spare, missing, strict=False))
    return {
        movement: drive if sources[drive.joint] == drive.joint else Drive(target, drive.sign)
        for movement, drive in drives.items()
        if (target := sources.get(drive.joint))
    }


def movement_for(drives: Mapping[str, Drive], joint: str, direction: float) -> str:
    """The movement that takes a joint one way, or "". The plain grip comes before the others."""
    fitting = [m for m, it in drives.items() if it.joint == joint and it.sign * direction > 0]
    return min(fitting, key=lambda name: drives[name].grip not in ("", "power"), default="")


def _by_names(joint: Joint) -> dict[str, Drive]:
    forward = _by_name(joint.positive)
    if not joint.negative:
        return {joint.positive: forward} if forward else {}
    backward = _by_name(joint.negative)
    if forward and not (backward and backward[:2] == (forward.joint, -forward.sign)):
        backward = Drive(forward.joint, -forward.sign)
    if not backward:
        return {}
    forward = forward or Drive(backward.joint, -backward.sign)
    return {joint.positive: forward, joint.negative: backward}


def _by_name(movement: str) -> Drive | None:
    words = re.sub(r"(?<=[a-z])(?=[A-Z])|[\W_]+", " ", movement).casefold()
    fitting = (it for patterns, it in _RULES if all(re.search(p, words) for p in patterns))
    return next(fitting, None)
