"""Putting the arm on again. Each calibration takes a sitting's first repetition.

python benchmarks/calibration.py [band] [days] [unchanged] [mistakes] [travelled] [unlabelled]
"""

from collections.abc import Iterator, Mapping
from itertools import combinations, permutations

import datasets
import numpy as np
from scoring import over, print_table, run
from streams import calibrated, cut_out, first_repetition, labelled_only, shares

import flexor
from flexor import Controller, Model, Recording, _core
from flexor.evaluation.travel import Travel, travel
from flexor.training.control import adjust
from flexor.training.examples.merge import merge

FIST = ["Close Hand"]
SMALL_HANDS = ([1, 2], [2, 3]), ([1, 2, 3], [2, 3]), ([0, 1, 2, 3], [2, 3, 4])  # channels, grips


def _trials(sittings: Mapping[str, Recording]) -> list[Recording]:
    return [sitting for name, sitting in sittings.items() if name != "training"]


def _band(sittings: Mapping[str, Recording]) -> np.ndarray:
    model, rows = flexor.train(sittings["training"]), []
    for trial in _trials(sittings):
        later = cut_out(trial, ~first_repetition(trial))
        verdicts = calibrated(model, trial, FIST), calibrated(model, trial)
        found = [shares(model, later, it)[0] for it in (None, *(v.calibration for v in verdicts))]
        rows.append([*found, 50 * sum(not verdict for verdict in verdicts)])
    return np.mean(rows, axis=0)


def band() -> None:
    subjects = datasets.ciil_shift()
    found = over(subjects.values(), _band)
    rows = [*([n, *row] for n, row in zip(subjects, found, strict=True)), ["Mean", *found.mean(0)]]
    headers = ["Subject", "As trained", "One fist", "Each movement", "Rejected %"]
    print_table("ciil-shift, band turned: accuracy in %", headers, rows)


def _likeliest_turn(model: Model, samples: np.ndarray) -> int:
    """The whole turn under which the windows are nearest to some class, with no labels."""
    core = _core.Controller(adjust(model, rest_gate=0).to_bytes())

    def nearness(turn: int) -> float:
        core.reset()
        windows = core.windows(model.to_counts(np.roll(samples, -turn, axis=1)))
        windows[:, -4:] = 0  # what the guard found
        return float(core.scores(windows).max(axis=1).mean())

    return max((0, -1, 1, -2, 2), key=nearness)


def _unlabelled(sittings: Mapping[str, Recording]) -> list[float]:
    home = sittings["training"]
    model, turned, unmoved = flexor.train(home), [], []
    for trial in _trials(sittings):
        turn = _likeliest_turn(model, trial.samples[first_repetition(trial)])
        later = cut_out(trial, ~first_repetition(trial))
        turned.append(shares(model, later, samples=np.roll(later.samples, -turn, axis=1))[0])
    for held_out in np.unique(home.repetitions):
        model = flexor.train(labelled_only(home, home.repetitions != held_out), guards="stop")
        for each in (s for s in home.segments if s.repetition == held_out):
            unmoved.append(_likeliest_turn(model, home.samples[each.start : each.stop]) != 0)
    return [np.mean(turned), 100 * np.mean(unmoved)]


def unlabelled() -> None:
    found = over(datasets.ciil_shift().values(), _unlabelled).mean(axis=0)
    headers = ["Turned band, 15 s: accuracy %", "Unmoved band, one class: turned wrongly %"]
    print_table("ciil-shift: the turn found with no labels, on the PC", headers, [list(found)])


def _days(user: int) -> np.ndarray:
    model, rows = flexor.train(datasets.unibo_inail(user, 1)), []
    for day in (2, 3, 4, 5, 8):
        sitting = datasets.unibo_inail(user, day)
        verdict, later = (
            calibrated(model, sitting),
            labelled_only(sitting, sitting.repetitions >= 3),
        )
        found = [shares(model, later, it)[0] for it in (None, verdict.calibration)]
        rows.append([*found, 100 * (not verdict)])
    return np.mean(rows, axis=0)


def days() -> None:
    users = datasets.unibo_users()
    found = over(users, _days)
    rows = [*([u, *row] for u, row in zip(users, found, strict=True)), ["Mean", *found.mean(0)]]
    headers = ["User", "As trained", "Each movement", "Rejected %"]
    print_table("unibo-inail, day 1 to five other days: accuracy in %", headers, rows)


def _one_sitting_each() -> dict[str, list[Recording]]:
    return {
        "ciil-shift": [each["training"] for each in datasets.ciil_shift().values()],
        "kanoga-22class": list(datasets.kanoga_22class().values()),
        "biopatrec-10mov": list(datasets.biopatrec_10mov().values()),
        "unibo-inail": [datasets.unibo_inail(user, 1) for user in datasets.unibo_users()],
    }


def _unchanged(sitting: Recording) -> list[float]:
    last = sitting.repetitions > 0.79 * sitting.repetitions.max()
    model, later = flexor.train(labelled_only(sitting, ~last)), labelled_only(sitting, last)
    verdict = calibrated(model, sitting)
    return [
        *(shares(model, later, it)[0] for it in (None, verdict.calibration)),
        100 * (not verdict),
    ]


def unchanged() -> None:
    rows = [[name, *over(each, _unchanged).mean(0)] for name, each in _one_sitting_each().items()]
    headers = ["Set", "As trained", "Calibrated", "Rejected %"]
    print_table("Calibrated on the sitting that was learnt: accuracy in %", headers, rows)


def _mistaken(movements: list[str]) -> Iterator[tuple[str, dict[str, str]]]:
    """Each kind of mistake, with what was made for each prompt."""
    honest = {name: name for name in ("Rest", *movements)}
    yield "None", honest
    yield from (("One movement not made", honest | {name: "Rest"}) for name in movements)
    yield from (("Two swapped", honest | {a: b, b: a}) for a, b in combinations(movements, 2))
    yield from (("Two alike", honest | {a: b}) for a, b in permutations(movements, 2))
    yield from (("A lone wrong one", {a: b}) for a, b in permutations(movements, 2))


def _rejections(case: tuple[Recording, list[Recording], bool]) -> dict[str, np.ndarray]:
    """What stands in for another class is taken from the second repetition, so no two are equal.

    A case that is done twice follows each accepted calibration with a right one, on the third.
    """
    model, found = flexor.train(case[0]), {}
    for sitting in case[1]:
        by_length = sorted(sitting.segments, key=lambda each: each.stop - each.start)
        held = {(s.label, s.repetition): sitting.samples[s.start : s.stop] for s in by_length}
        first = int(sitting.repetitions.min())
        for kind, made in _mistaken([name for name in sitting.classes if name != "Rest"]):
            parts = [held[actual, first + (actual != asked)] for asked, actual in made.items()]
            labels = np.repeat(list(made), [len(part) for part in parts])
            verdict = (controller := Controller(model)).calibrate(np.concatenate(parts), labels)
            if verdict and case[2]:
                again = cut_out(sitting, sitting.repetitions == first + 2)
                verdict = controller.calibrate(again.samples, again.labels)
            found.setdefault(kind, []).append([not verdict, not verdict or bool(verdict.doubtful)])
    return {kind: 100 * np.mean(each, axis=0) for kind, each in found.items()}


def _cut_down(sitting: Recording, channels: list[int], grips: list[int]) -> Recording:
    kept = np.isin(sitting.labels, ["Rest", *(f"Grip {number}" for number in grips)])
    labels = np.where(kept, sitting.labels, "")
    return Recording(sitting.samples[:, channels], sitting.rate, labels, sitting.repetitions)


def mistakes() -> None:
    ciil, users = datasets.ciil_shift().values(), datasets.unibo_users()
    first_days = [datasets.unibo_inail(user, 1) for user in users]
    other_days = [[datasets.unibo_inail(user, day) for day in (2, 3, 4, 5, 8)] for user in users]
    across_days = list(zip(first_days, other_days, strict=True))
    few = [
        (_cut_down(first, *hand), [_cut_down(day, *hand) for day in later], False)
        for first, later in across_days
        for hand in SMALL_HANDS
    ]
    cases = {
        "Myo, same sitting": [(each["training"], [each["training"]], False) for each in ciil],
        "Myo, turned": [(each["training"], _trials(each), False) for each in ciil],
        "Envelopes, same sitting": [(each, [each], False) for each in first_days],
        "Envelopes, other days": [(*each, False) for each in across_days],
        "The same, calibrated twice": [(*each, True) for each in across_days],
        "Two or three movements, once": few,
    }
    found = [over(each, _rejections) for each in cases.values()]
    for at, title in enumerate(("rejected", "rejected, or accepted with a doubt")):
        rows = [[k, *(np.mean([it[k][at] for it in f]) for f in found)] for k in found[0][0]]
        print_table(f"Calibrations {title}, in %", ["Mistake", *cases], rows)


def _first_degrees_ms(model: Model, controller: Controller, sitting: Recording) -> list[float]:
    """From each prompt to ten degrees the right way, if that is reached."""
    output, times = controller.process(sitting.samples), []
    degrees = np.abs(output.velocity).sum(axis=1) * model.increment_frames / model.rate
    commands = np.array(output.command)
    for each in (s for s in sitting.segments if s.label not in ("", "Rest")):
        inside = (output.sample >= each.start) & (output.sample < each.stop)
        reached = np.cumsum((degrees * (commands == each.label))[inside]) >= 10
        frames = output.sample[inside][reached] - each.start
        times.append(1000 * frames[0] / model.rate if reached.any() else np.nan)
    return times


def _travelled(sittings: tuple[Recording, Recording]) -> list[list[float]]:
    trained, later = flexor.train(sittings[0]), cut_out(sittings[1], ~first_repetition(sittings[1]))
    rows, times = [], []
    for model, calibrates in (
        (trained, False),
        (trained, True),
        (adjust(trained, vote="steady"), True),
    ):
        verdict = calibrated(model, sittings[1])
        calibration = verdict.calibration if calibrates else None
        controller = Controller(model)
        controller.set_calibration(calibration)
        times.append(_first_degrees_ms(model, controller, later))
        total: Travel = travel(model, later, calibration)
        rows.append([*total.per_gesture().values(), 100 * (calibrates and not verdict)])
    delays = np.nanmean(np.array(times) - times[1], axis=1)
    return [[*row, delay] for row, delay in zip(rows, delays, strict=True)]


def travelled() -> None:
    merged = {
        name: merge([stream for number, stream in streams.items() if number != "0"])
        for name, streams in datasets.myo_continuous().items()
    }
    people = [(merged[name], merged[name[:-1] + "2"]) for name in merged if name.endswith("-1")]
    found = over(people, _travelled)
    ways = "As trained", "Calibrated", "Calibrated, steady vote"
    print_table(
        "myo-continuous, sitting 1 to 2: for each gesture",
        ["", "Right degrees", "Wrong degrees", "Wrong starts", "Rejected %", "Later by ms"],
        [[way, *row] for way, row in zip(ways, found.mean(axis=0), strict=True)],
    )


if __name__ == "__main__":
    run(band, days, unchanged, mistakes, travelled, unlabelled)
