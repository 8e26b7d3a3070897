"""No output replaces a user's file, or another recording's."""

import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import bsstool
from bsstool.batch.execution import execute
from bsstool.batch.ownership import Owner
from bsstool.batch.runner import Batch
from bsstool.settings.formats import BY_OPTION
from bsstool.settings.resolve import resolve
from tests.formats.builders import SFREQ, SIGNAL, write_bids, write_vhdr
from tests.support import done, refused, run, small_edf

pytestmark = pytest.mark.filterwarnings("ignore")
NEARLY_ALIKE = [
    "a b",
    "a.b",
    "a_b",
    "A_B",
    "a-b",
    "покой",
    "после",
    "é",
    "e\u0301",
    "x" * 60,
    "x" * 61,
]


@pytest.mark.parametrize("format", BY_OPTION)
@settings(max_examples=3, suppress_health_check=list(HealthCheck))
@given(
    names=st.lists(st.sampled_from(NEARLY_ALIKE), min_size=4, max_size=4, unique=True),
    data=st.data(),
)
def test_names_that_nearly_collide_each_keep_their_own_signal(
    tmp_path_factory, format, names, data
):
    folder = tmp_path_factory.mktemp("batch")
    inputs = [small_edf(folder / "in" / f"{name}.edf", seed) for seed, name in enumerate(names)]
    chosen = resolve("artifact-remove", {"format": format, "remove": "mains"})

    def outcomes(output):
        return list(map(execute, Batch("artifact-remove", inputs, chosen, output).tasks()))

    assert {outcome.status for outcome in outcomes(folder / "trial")} == {"ok"}
    written = sorted(path.name for path in (folder / "trial").glob("[!.]*"))
    users = dict.fromkeys([data.draw(st.sampled_from(written)), "summary.tsv", "notes"], "mine")
    (folder / "out").mkdir()
    for name, text in users.items():
        (folder / "out" / name).write_text(text)
    found = outcomes(folder / "out")
    assert sum(item.status == "failed" for item in found) <= 1
    for own in found:
        if own.status == "failed":
            assert "bsstool did not write it" in own.error
        else:
            wanted = bsstool.read(own.input).read()
            assert bsstool.read(own.outputs["cleaned"]).read() == pytest.approx(wanted, abs=0.1)
    assert {name: (folder / "out" / name).read_text() for name in users} == users


def test_a_wfdb_header_has_its_records_name(tmp_path):
    for name, wanted in (
        ("rest_1", "rest_1_picard_cleaned"),
        ("a b.c", r"a_b_c_\w{8}_picard_cleaned"),
    ):
        line = done("artifact-remove", small_edf(tmp_path / f"{name}.edf"), "--format", "wfdb")
        header = Path(line["outputs"]["cleaned"])
        assert header.read_text().split()[0] == header.stem and re.fullmatch(wanted, header.stem)
    assert run("info", tmp_path / "bsstool_out").stdout.count("cleaned") == 0


def test_a_name_is_refused_to_another_owner(tmp_path):
    Owner(tmp_path, "one").write("Rest.dat", "first")
    with pytest.raises(bsstool.BssError, match="already the output of one"):
        Owner(tmp_path, "two").write("Rest.dat", "second")
    Owner(tmp_path, "two").discard("Rest.dat")
    assert Owner(tmp_path, "one").write("Rest.dat", "again").read_text() == "again"


@pytest.mark.parametrize("name", ["README", "participants.tsv"])
def test_a_derivative_does_not_go_among_a_users_own_files(tmp_path, name):
    write_bids(tmp_path / "set")
    (tmp_path / "project").mkdir()
    (tmp_path / "project" / name).write_text("mine")
    message = refused("artifact-remove", tmp_path / "set", "--bids", "-o", tmp_path / "project")
    assert f"{name} exists, and bsstool did not write it" in message
    assert [path.read_text() for path in (tmp_path / "project").iterdir()] == ["mine"]


def test_a_users_page_is_neither_deleted_nor_replaced(tmp_path):
    result = Path(done("separate", small_edf(tmp_path / "a.edf"))["outputs"]["hdf5"])
    result.with_suffix(".html").write_text("mine")
    done("separate", tmp_path / "a.edf", "--force")
    assert "did not write it" in refused("report", result)
    assert result.with_suffix(".html").read_text() == "mine"


def test_outputs_whose_ledger_is_lost_are_still_replaced(tmp_path):
    command = "artifact-remove", write_vhdr(tmp_path / "a.vhdr"), "--format", "same", "--force"
    outputs = done(*command)["outputs"]
    shutil.rmtree(tmp_path / "bsstool_out/.bsstool")
    assert done(*command)["outputs"] == outputs


def test_only_a_part_that_the_last_one_names_is_passed_over(tmp_path):
    raw = bsstool.read(np.tile(SIGNAL, 8), sfreq=SFREQ).to_raw()
    parts = raw.save(tmp_path / "long_raw.fif", split_size="2MB")
    for name in ("rest_raw.fif", "rest_raw-1.fif", "rest_raw-2.fif"):
        raw.save(tmp_path / name, tmax=5)
    found = [task.input.name for task in Batch("info", [tmp_path], resolve("info", {})).tasks()]
    assert len(parts) > 1 and found == [
        "long_raw.fif",
        "rest_raw-1.fif",
        "rest_raw-2.fif",
        "rest_raw.fif",
    ]
