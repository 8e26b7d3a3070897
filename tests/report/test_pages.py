"""The HTML pages, as text and in a browser."""

import shlex
from pathlib import Path

import numpy as np
import pytest

import bsstool
from benchmarks.browser import opened
from bsstool.report.index import index_page
from bsstool.report.outcome import Outcome
from tests.support import done, mixed_noise, needs_browser, refused, run, write_edf


@pytest.mark.parametrize(
    ("command", "titles"),
    [
        ("separate -m qfastica", ["Improperness", "Quaternion sources"]),
        ("separate -m cica --no-components", ["Fitted spectra", "Spectral lines"]),
        ("separate -m hica -n 1", ["The tree", "Energy"]),
        ("artifact-remove --segment 24", ["The largest artifacts", "Segment 1, component"]),
        (
            "track-modality --surrogates 2",
            ["Against surrogates", "Nonlinearity against sparsity", "brain death"],
        ),
        ("track-modality --profile paper", ["diverged"]),
    ],
)
def test_a_page_is_made_from_the_stored_result_alone(sample, command, titles):
    result = done(*command.split(), sample)["outputs"]["hdf5"]
    sample.unlink()
    page = Path(done("report", result)["outputs"]["html"]).read_text()
    assert all(title in page for title in titles)


def test_the_index_puts_failures_and_outliers_first(tmp_path):
    outcomes = [
        Outcome(f"r{i}.edf", "ok", figures={"share_removed": share})
        for i, share in enumerate([0.1, 0.12, 0.9, 0.11])
    ]
    page = index_page([*outcomes, Outcome.failed(Path("z<b>.edf"), "damaged")], tmp_path)
    assert page.index("z&lt;b&gt;.edf") < page.index("r2.edf") < page.index("r0.edf")


def test_report_refuses_what_is_no_result(sample):
    assert "not an HDF5 result" in refused("report", sample)


@needs_browser
def test_in_a_browser(tmp_path):
    names = ["<script>", "$A1$\\x", '"><img src=x>', "b"]
    path = write_edf(tmp_path / "it's <i>.edf", dict(zip(names, mixed_noise(), strict=True)), 100)
    remove_some = ["--select", "kurtosis", "--threshold", 0.1]
    outputs = done("artifact-remove", path, "--html", *remove_some)["outputs"]
    with opened(outputs["html"]) as page:
        assert "<script>" in page.inner_text("#components")
        assert page.locator("script:not(#places, .panel > [type='application/json'])").count() == 1
        order = np.argsort(bsstool.load_result(outputs["hdf5"])["stats/kurtosis"]).tolist()
        for wanted in (order[::-1], order):
            page.click("button:text('Kurtosis')")
            assert [
                int(box.get_attribute("value")) for box in page.locator("input.drop").all()
            ] == wanted
        page.uncheck("input[value='1']")
        command = shlex.split(page.inner_text("#command"))
    assert command[-2:] == ["--drop", "0,2,3"]
    assert "removed 3 components" in run(*command[1:]).stdout
