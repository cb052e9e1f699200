"""Accuracy on public recordings, as the integer model.

python benchmarks/accuracy.py [recipes] [other-sets] [quantising] [training-time] [published]
"""

import time

import datasets
import numpy as np
from scoring import accuracy, over, print_table, run, scored
from threadpoolctl import threadpool_limits

import flexor
from flexor.embedded.cost.budget import estimate
from flexor.evaluation.cross_validation import cross_validate
from flexor.model.features import probe
from flexor.model.model import spec_of
from flexor.model.spec import VALUE_ONE
from flexor.recordings.recording import Recording
from flexor.training.examples import folds
from flexor.training.examples.training_set import make_training_set
from flexor.training.frontend.features import feature_set
from flexor.training.recipe import load_recipe
from flexor.training.scorers.network import Network
from flexor.training.scorers.problem import Problem, class_weights
from flexor.training.scorers.table import SCORERS
from flexor.training.tuning.measures import score

# Ortiz-Catalan, Håkansson and Brånemark's figures on all 20 subjects: shuffled, TD features.
TOPOLOGIES = ("single", "ovo", "ova", "aao")
PUBLISHED = {
    "lda": (92.2, 95.7, 50.6, 94.0),
    "mlp": (90.0, 92.8, 86.6, 92.8),
    "som": (93.6, 94.5, 92.1, 93.4),
    "rfn": (83.7, 86.9, 12.0, 68.0),
}


def recipes() -> None:
    individual, simultaneous = datasets.biopatrec_10mov(), datasets.kanoga_22class()
    # Only the rows in which the movement is held are labelled in kanoga-22class: none is trimmed.
    work = [
        ("biopatrec-10mov", individual, "repetition", {}),
        ("biopatrec-10mov", individual, "shuffled", {}),
        ("kanoga-22class", simultaneous, "repetition", {"trim": 0}),
    ]
    rows = []
    for name, subjects, split, settings in work:
        for recipe in ("td-lda", "td-mlp", "auto"):
            each = over(subjects.values(), accuracy, recipe, split, **settings)
            rows.append([name, split, recipe, each.mean(), each.min(), each[1::2].mean()])
    headers = ["Data", "Split", "Recipe", "Mean", "Worst subject", "Every second subject"]
    print_table("Accuracy in %", headers, rows)


def other_sets() -> None:
    """Each sitting is held out by itself."""
    sets = {
        "biopatrec-6mov-noisy": datasets.biopatrec_6mov_noisy().values(),
        "unb-intensity": _sittings(datasets.unb_intensity()),
        "kanoga-days": _sittings(datasets.kanoga_days()),
        "ciil-shift": [subject["training"] for subject in datasets.ciil_shift().values()],
        "myo-continuous": datasets.myo_sittings().values(),
    }
    rows = []
    for name, sittings in sets.items():
        settings = {"trim": 0} if name.startswith("kanoga") else {}
        each = over(sittings, accuracy, "auto", **settings)
        rows.append([name, len(each), f"{each.mean():.2f}", each.min()])
    print_table("auto, held out: accuracy in %", ["Data", "Sittings", "Mean", "Worst"], rows)


def _sittings(subjects: dict[str, dict[str, Recording]]) -> list[Recording]:
    return [sitting for subject in subjects.values() for sitting in subject.values()]


def integer_and_float(recording: Recording, recipe_name: str) -> tuple[float, float]:
    """Held-out accuracy of the core, and of the same weights before any rounding."""
    recipe = load_recipe(recipe_name, tune="off", rest_gate=0)
    training_set, done = make_training_set(recording, recipe), cross_validate(recording, recipe)
    truth, decided = [], []
    for (learnt, tested), fold in zip(folds.by_repetition(training_set), done, strict=True):
        spec, bits = spec_of(fold.model), training_set.examples.bits
        windows = feature_set(training_set, spec.front_end).windows
        known, known_bits = windows[learnt & ~windows.faulty], bits[learnt & ~windows.faulty]
        inputs = probe(spec.front_end, spec.scaling).normalise(known.rows) / VALUE_ONE
        classes, targets = np.unique(known_bits, return_inverse=True)
        with threadpool_limits(1):
            problem = Problem(inputs, targets, class_weights(known_bits))
            scorer = SCORERS[recipe.scorer]
            network = scorer.fit(problem, **scorer.settings_in(recipe))
        assert isinstance(network, Network)
        spread = np.maximum(known.features.std(axis=0), 1)
        values = (windows.features[tested] - known.features.mean(axis=0)) / spread
        for weights, bias in network.layers:
            sums = values @ weights.T + bias
            values = np.tanh(sums)
        truth.append(bits[tested])
        decided.append(np.where(windows.faulty[tested], 0, classes[sums.argmax(axis=1)]))
    unrounded = score(np.concatenate(truth), np.concatenate(decided))
    return 100 * scored(done).accuracy, 100 * unrounded.accuracy


def quantising() -> None:
    subjects, rows = datasets.biopatrec_10mov().values(), []
    for recipe in ("td-lda", "td-mlp"):
        integer, unrounded = over(subjects, integer_and_float, recipe).T
        figures = (integer.mean(), unrounded.mean(), np.abs(integer - unrounded).max())
        rows.append([recipe, *(f"{figure:.2f}" for figure in figures)])
    headers = ["Recipe", "Integer", "Float", "Largest difference"]
    print_table("Quantising: biopatrec-10mov held out, untuned, accuracy in %", headers, rows)


def training_time() -> None:
    rows = []
    for name, subjects, settings in (
        ("biopatrec-10mov", datasets.biopatrec_10mov(), {}),
        ("kanoga-22class", datasets.kanoga_22class(), {"trim": 0}),
    ):
        seconds, instructions = over(subjects.values(), _time_and_cost, **settings).max(axis=0)
        rows.append([name, seconds, f"{instructions:,.0f}"])
    headers = ["Data", "Processor seconds", "Cortex-M4 instructions (estimated)"]
    print_table("The default recipe: the most over subjects", headers, rows)


def _time_and_cost(recording: Recording, **settings: float) -> tuple[float, int]:
    start = time.process_time()
    model = flexor.train(recording, **settings)
    return time.process_time() - start, estimate(model, "cortex-m4").instructions


def published() -> None:
    subjects, rows = datasets.biopatrec_10mov().values(), []
    for scorer, theirs in PUBLISHED.items():
        cells = []
        for topology, figure in zip(TOPOLOGIES, theirs, strict=True):
            settings = {"scorer": scorer, "topology": topology, "tune": "off"}
            ours = over(subjects, accuracy, "td-lda", "shuffled", **settings).mean()
            cells.append(f"{ours:.1f} ({figure})")
        rows.append([scorer, *cells])
    title = "biopatrec-10mov shuffled, TD features, untuned: ours (published), accuracy in %"
    print_table(title, ["Scorer", *TOPOLOGIES], rows)


if __name__ == "__main__":
    run(recipes, other_sets, quantising, training_time, published)
