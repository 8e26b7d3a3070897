"""One command takes another's final results, and counts people."""

import csv
import json
from pathlib import Path

import mne_bids
import numpy as np
import pytest
from scipy import stats

import bsstool
from bsstool.modality.difference import difference_of
from bsstool.results import matching
from tests.batch.test_review import write_night
from tests.support import done, refused, run, small_edf


def rows_of(path):
    with Path(path).open(encoding="utf-8-sig") as file:
        return list(csv.DictReader(file, delimiter="\t"))


def test_a_folder_of_cleanings_gives_its_final_files_under_their_recordings_names(tmp_path):
    for seed in range(7):
        small_edf(tmp_path / f"in/p{seed}.edf", seed)
    out = tmp_path / "out"
    run("artifact-remove", tmp_path / "in", "-o", out, "-m", "none", "--format", "fif", "-j", 1)
    done("review", out / "p6.none-removal.h5", "--reject")
    assert "p6.edf" in run("track-modality", out, "--channels", "O1", "-j", 1).stderr
    assert sorted(path.name for path in out.glob("modality/*.h5")) == [
        f"p{seed}.modality.h5" for seed in range(6)
    ]
    done("review", out / "p5.none-removal.h5", "--reject")
    assert [row["person"] for row in rows_of(out / "summary.tsv")] == [f"p{i}" for i in range(7)]
    lines = ["recording,group", *(f"p{seed}.edf,{'ab'[seed % 2]}" for seed in range(5))]
    (tmp_path / "groups.csv").write_text("\n".join(lines))
    line = done("compare-groups", "--groups", tmp_path / "groups.csv", out, "--permutations", 9)
    assert line["n_recordings"] == 5 and "p5.modality.h5 is left out" in line["warnings"][0]
    means = bsstool.load_result(line["outputs"]["hdf5"])["lambda/sparsity"].mean(axis=1)
    (row,) = (row for row in line["differences"] if row["measure"] == "sparsity")
    assert row["difference"] == pytest.approx(means[1::2].mean() - means[::2].mean())


@pytest.mark.parametrize("is_paired", [True, False])
def test_the_difference_in_lambda_agrees_with_students_test(is_paired):
    rng = np.random.default_rng(1)
    first, second = rng.normal(0, 1, 15), rng.normal(0.7, 1, 15)
    people = np.arange(30) % (15 if is_paired else 30)
    values, is_second = np.append(first, second)[:, None], np.arange(30) >= 15
    twice = (np.concatenate([own, own[:3]]) for own in (values, is_second, people))
    found = difference_of(*twice, 1999, rng)
    wanted = (stats.ttest_rel if is_paired else stats.ttest_ind)(second, first)
    assert [*found.low, *found.high] == pytest.approx(wanted.confidence_interval(), abs=0.02)
    assert found.p == pytest.approx(wanted.pvalue, abs=0.03)


def test_matching_counts_people_and_leaves_rejected_results_out(tmp_path):
    (tmp_path / "in").mkdir()
    for person in range(3):
        for name in "ab":
            write_night(tmp_path / f"in/p{person}/{name}.edf", person)
    out = tmp_path / "out"
    run("separate", tmp_path / "in", "--together", "-n", 6, "--dipoles", "-o", out, "-j", 1)
    assert "different people" in refused("match-components", out / "p0")
    for name in "ab":
        done("review", out / f"p2/{name}.picard.h5", "--reject")
    line = done("match-components", out)
    assert {(own["n_people"], own["n_results"]) for own in line["clusters"]} == {(2, 4)}
    rows = rows_of(line["outputs"]["table"])
    assert {row["person"] for row in rows} == {"p0", "p1"}
    dipolar = rows_of(done("match-components", out, "--dipolar")["outputs"]["table"])
    assert 0 < len(dipolar) < len(rows)


def test_a_sample_of_very_many_components_gives_the_same_clusters(monkeypatch):
    rng = np.random.default_rng(0)
    kinds = rng.normal(size=(5, len(matching.SITES)))
    spectrum, nowhere = np.zeros(len(matching.FREQUENCIES)), np.full(3, np.nan)
    members = [
        matching.Member(
            Path(str(n)),
            "",
            k,
            kind + rng.normal(0, 0.3, len(kind)),
            spectrum,
            nowhere,
            {},
            {},
            str(n),
        )
        for n in range(40)
        for k, kind in enumerate(kinds)
    ]
    monkeypatch.setattr(matching, "_MOST_LINKED", 30)
    clusters, alone = matching.clusters_of(members)
    assert [
        ({m.component for m in own.members}, own.n_people)
        for own in sorted(clusters, key=lambda c: c.members[0].component)
    ] == [({k}, 40) for k in range(5)]
    assert alone == []


def test_mne_bids_searches_a_derivative_whose_scans_show_the_review(tmp_path):
    (tmp_path / "dataset_description.json").write_text(json.dumps({"Name": "x"}))
    small_edf(tmp_path / "sub-01/eeg/sub-01_task-rest_eeg.edf")
    line = done("artifact-remove", tmp_path, "--bids")
    done("review", line["outputs"]["hdf5"], "--reject")
    root = tmp_path / "derivatives/bsstool"
    found = mne_bids.find_matching_paths(root, check=False)
    assert Path(line["outputs"]["cleaned"]) in [path.fpath for path in found]
    assert rows_of(root / "sub-01/sub-01_scans.tsv")[0]["review"] == "rejected"
    (decision,) = root.rglob("*_review.json")
    decision.rename(decision.with_name(decision.name.replace("_review", "-review")))
    assert done("review", line["outputs"]["hdf5"])["review"] == "rejected"
