import csv

import pytest
from scipy import stats

import flexor
from flexor.recordings.synthetic import synthesize

QUICK = ("--recipe", "td-lda", "--set", "tune=off", "--jobs", "1")


@pytest.fixture(scope="module")
def people(tmp_path_factory):
    folder = tmp_path_factory.mktemp("people")
    for seed in range(6):
        synthesize(seed, rate=200, combined=False, channels=3).save(folder / f"p{seed}.npz")
    return sorted(folder.iterdir())


@pytest.fixture(scope="module")
def model_path(people, tmp_path_factory):
    path = tmp_path_factory.mktemp("model") / "hand.flx"
    flexor.train(flexor.load_recording(people[0]), "td-lda").save(path)
    return path


def test_recipes_are_compared_over_subjects(cli, people, tmp_path):
    found = cli(
        "evaluate",
        *people,
        *QUICK,
        "--vary",
        "window_ms=40,300",
        "--csv",
        tmp_path / "a.csv",
        "--json",
    ).json
    short, long = ([each["accuracy"] for each in row["recordings"]] for row in found["rows"])
    assert found["rows"][1]["accuracy"] == pytest.approx(sum(long) / 6)
    (test,) = found["comparisons"]
    assert (test["name"], test["baseline"]) == ("td-lda window_ms=300", "td-lda window_ms=40")
    assert test["difference"] > 0
    assert test["p"] == pytest.approx(stats.wilcoxon(long, short).pvalue)
    with (tmp_path / "a.csv").open(newline="") as stream:
        lines = list(csv.DictReader(stream))
    assert [float(line["accuracy"]) for line in lines] == pytest.approx(short + long)
    assert [line["recording"] for line in lines] == [path.stem for path in people] * 2


def test_a_folder_of_whole_recordings_is_scored_person_by_person(cli, people):
    ran = cli("evaluate", people[0].parent, *QUICK, "--json")
    assert len(ran.json["rows"][0]["recordings"]) == 6
    joined = cli("evaluate", people[0].parent, *QUICK, "--pattern", "*.npz", "--json")
    assert len(joined.json["rows"][0]["recordings"]) == 1


def test_a_folder_of_single_repetitions_is_one_recording(cli, tmp_path):
    for session in range(2):
        synthesize(rate=200, combined=False, repetitions=1, session=session).save(
            tmp_path / f"{session}.npz"
        )
    found = cli("evaluate", tmp_path, *QUICK, "--split", "shuffled", "--json").json
    assert [each["name"] for each in found["rows"][0]["recordings"]] == [tmp_path.name]
    refused = cli("evaluate", tmp_path / "0.npz", *QUICK)
    assert refused.status == 1
    assert "one repetition" in refused.err


def test_few_subjects_are_not_passed_off_as_a_test(cli, people):
    ran = cli("evaluate", people[0], *QUICK, "--vary", "vote_length=1,3")
    assert "needs six or more" in ran.out
    assert "Holm" not in ran.out


def test_the_shuffled_split_says_that_it_leaks_and_has_no_runs(cli, people, tmp_path, read_page):
    page_path = tmp_path / "a.html"
    ran = cli("evaluate", people[0], *QUICK, "--split", "shuffled", "--report", page_path, "--json")
    (only,) = ran.json["rows"][0]["recordings"]
    assert len(only["fold_accuracies"]) == 10
    assert only["unwanted_runs"] is None
    assert "leaks" in read_page(page_path.read_text()).text


def test_a_model_is_flagged_on_the_recording_that_tuned_it(cli, people, model_path, tmp_path):
    tuned = tmp_path / "tuned.flx"
    cli("tune", model_path, people[1], "-o", tuned)
    learnt, steered, other = (cli("evaluate", path, "--model", tuned).err for path in people[:3])
    assert "was trained on this recording" in learnt
    assert "was tuned on this recording" in steered
    assert "flatters" not in other


def test_a_model_is_scored_and_flagged_on_its_own_training_data(cli, people, model_path):
    own, other = (cli("evaluate", path, "--model", model_path, "--json") for path in people[:2])
    assert "flatters" in own.err
    assert "flatters" not in other.err
    assert own.json["rows"][0]["accuracy"] > other.json["rows"][0]["accuracy"]
    voted = cli("evaluate", people[0], "--model", model_path, "--set", "vote_length=5", "--json")
    assert voted.json["rows"][0]["delay_ms"] == 225
    assert voted.json["rows"][0]["accuracy"] == own.json["rows"][0]["accuracy"]


def test_ceven_is_three_feature_sets_by_three_scorers_by_overlap_by_vote(cli, people):
    ran = cli("evaluate", people[0], "--ceven", "--set", "iterations=30", "--jobs", 1, "--json")
    rows = ran.json["rows"]
    cells = {tuple(r["settings"][k] for k in ("features", "scorer", "increment_ms")) for r in rows}
    assert len(cells) == len(rows) == 18
    # At 200 Hz the increment is 6 samples, and 300 ms hold ten decisions, or one disjoint window.
    assert {row["delay_ms"] for row in rows} == {250, (250 + 10 * 30) / 2}


def test_names_stay_text_in_the_page(cli, odd_recording, odd_names, tmp_path, read_page):
    source = tmp_path / "=$x$ & co.npz"
    odd_recording.save(source)
    outputs = ("--report", tmp_path / "a.html", "--csv", tmp_path / "a.csv")
    ran = cli("evaluate", source, *QUICK, "--set", "vote_length=3", *outputs, "--json")
    page = read_page((tmp_path / "a.html").read_text(encoding="utf-8"))
    assert not page.tags & {"b", "script", "link"}
    assert f"{100 * ran.json['rows'][0]['accuracy']:.1f} %" in page.rows[1]
    assert set(odd_names) <= {row[0] for row in page.rows}
    named = [p for p in page.plots if set(odd_names) <= {text.lstrip("\u200b") for text in p}]
    assert ["Prompted" in texts for texts in named] == [True, True, False]  # then the timeline
    assert ",'=$x$ & co," in (tmp_path / "a.csv").read_text()


def test_files_of_one_name_are_told_apart_by_their_folders(cli, people, tmp_path):
    copies = [tmp_path / name / "arm.npz" for name in "ab"]
    for copy, path in zip(copies, people, strict=False):
        copy.parent.mkdir()
        copy.write_bytes(path.read_bytes())
    found = cli("evaluate", *copies, *QUICK, "--json").json["rows"][0]["recordings"]
    assert [each["name"] for each in found] == ["a/arm.npz", "b/arm.npz"]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--split", "random"], "no split 'random'"),
        (["--vary", "scorer"], "has no values"),
        (["--vary", "scorer=lda,svm"], "scorer cannot be 'svm'"),
        (["--vary", "pca=2,3", "--set", "pca=4"], "given twice"),
        (["REC"], "given twice"),
        (["--csv", "REC"], "one of the inputs"),
        (["--report", "."], "it is a folder"),
        (["--report", f"{__file__}/a.html"], "takes no files"),
        (["--report", "same", "--csv", "same"], "two results"),
        (["--model", "MODEL", "--recipe", "td-lda"], "one or the other"),
        (["--model", "MODEL", "--set", "window_ms=100"], "takes training again"),
        (["--model", "MODEL", "--set", "max_unwanted=1%"], "flexor tune"),
        (["--model", "MODEL", "--channels", "1-2"], "the model takes 3"),
    ],
)
def test_a_mistake_is_explained(cli, people, model_path, flags, message):
    files = {"REC": people[0], "MODEL": model_path}
    ran = cli("evaluate", people[0], *(files.get(flag, flag) for flag in flags))
    assert (ran.status, ran.out) == (1, "")
    assert message in ran.err
