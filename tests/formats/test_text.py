"""Delimited text as devices and spreadsheets save it, and the config and groups files."""

import re
from datetime import datetime, timedelta

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bsstool
from bsstool.formats.text.groups_file import read_groups
from bsstool.settings.resolve import load_config
from tests.support import SAMPLES, done, refused

LINES = (SAMPLES / "eeg.csv").read_text().splitlines()[:1501]
ROWS = [line.split(",") for line in LINES]
NAMES, TRUTH = ROWS[0][1:], np.array(ROWS[1:], float)[:, 1:].T
TEXT = "\n".join(LINES) + "\n"
NOON = datetime(2024, 3, 1, 23, 59, 55)


def joined(rows, separator=","):
    return "".join(separator.join(map(str, row)) + "\n" for row in rows)


def with_time(heading, spell):
    return joined([[heading, *NAMES], *([spell(i), *row[1:]] for i, row in enumerate(ROWS[1:]))])


JITTER = np.random.default_rng(0).uniform(-0.003, 0.003, len(ROWS))
UNTIMED = [row[1:] for row in ROWS]
FORMS = {
    "mark": TEXT.encode("utf-8-sig"),
    "utf-16": TEXT.encode("utf-16"),
    "utf-16 without a mark": TEXT.encode("utf-16-le"),
    "code page": ("Messung über Nacht\n" + TEXT).encode("cp1252"),
    "semicolons and decimal commas": TEXT.replace(",", ";").replace(".", ","),
    "quoted decimal commas": joined(
        [[f'"{cell.replace(".", ",")}"' for cell in row] for row in ROWS]
    ),
    "tabs": TEXT.replace(",", "\t"),
    "spaces": TEXT.replace(",", "   "),
    "CRLF": TEXT.replace("\n", "\r\n"),
    "CR": TEXT.replace("\n", "\r"),
    "title and comments": "Export 3, session 2\n\n# by the lab\n" + TEXT + "# end\n",
    "unit row": joined([ROWS[0], ["s", *["µV"] * 19], *ROWS[1:]]),
    "units in names": joined([["Time (s)", *(f"{name} [uV]" for name in NAMES)], *ROWS[1:]]),
    "empty rows and trailing separators": TEXT.replace("\n", ",\n").replace("\n2,", "\n\n,,,\n2,"),
    "repeated header": joined([*ROWS[:700], ROWS[0], *ROWS[700:]]),
    "milliseconds": with_time("time_ms", lambda i: i / 0.128),
    "unix milliseconds": with_time("timestamp", lambda i: 1_700_000_000_000 + round(i / 0.128)),
    "clock over midnight": with_time(
        "Clock", lambda i: f"{NOON + timedelta(seconds=i / 128):%H:%M:%S.%f}"[:-3]
    ),
    "date and time": with_time(
        "when", lambda i: f"{NOON + timedelta(seconds=i / 128):%Y-%m-%d %H:%M:%S.%f}"
    ),
    "jitter": with_time("time", lambda i: round(i / 128 + JITTER[i], 5)),
    "index and label": joined(
        [["", *ROWS[0], "note"], *([i, *row, "rest"] for i, row in enumerate(ROWS[1:]))]
    ),
    "rate in a comment": "% Sample Rate = 128 Hz\n" + joined(UNTIMED),
    "commented header": "# " + TEXT,
    "channels in rows": joined(zip(*ROWS, strict=True)),
    "no header": joined(ROWS[1:]),
}


def saved(folder, content, name="a.csv"):
    (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return folder / name


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_tidy_files_samples(tmp_path, form):
    recording = bsstool.read(saved(tmp_path, FORMS[form]))
    assert (recording.sfreq, len(recording.stretches)) == (128, 1)
    assert np.array_equal(recording.read(), TRUTH)
    assert recording.channel_names == (
        [f"ch{i}" for i in range(1, 20)] if form == "no header" else NAMES
    )


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (joined(UNTIMED), "Pass --sfreq"),
        (with_time("time", lambda i: 4 * i), "seconds or milliseconds"),
        ("# rate: 500 Hz\n" + TEXT, "states 500 Hz but its time column gives 128"),
        (joined([*ROWS[:900], *ROWS[1:600]]), "runs backwards"),
        (
            joined([*ROWS[:900], [*ROWS[900][:5], "1.234,5".join('""'), *ROWS[900][6:]]]),
            "line 901, column 6",
        ),
        (joined([*ROWS[:900], [*ROWS[900], 1.5]]), "line 901 has 21 cells"),
        (TEXT.replace(".", ","), "decimal"),
        ("Dear colleague,\nsee you soon.\n", "no table of numbers"),
        (b"", "empty"),
        (bytes(range(256)) * 9, "not text"),
    ],
    ids=range(10),
)
def test_what_is_unclear_is_refused_with_its_cause(tmp_path, content, cause):
    assert cause in refused("separate", saved(tmp_path, content))


def test_units_are_converted_or_their_assumption_is_stated(tmp_path):
    in_volts = saved(tmp_path, joined([ROWS[0], ["s", *["V"] * 19], *ROWS[1:]]))
    assert bsstool.read(in_volts).read() == pytest.approx(TRUTH * 1e6)
    assert "µV is assumed" in bsstool.read(saved(tmp_path, TEXT)).warnings[0]
    assert bsstool.read(saved(tmp_path, TEXT), unit="mV").read() == pytest.approx(TRUTH * 1e3)


def test_missing_cells_and_missing_rows(tmp_path):
    rows = [list(row) for row in ROWS]
    rows[11][1], rows[21][19], rows[31][5] = "", "", "NaN"
    recording = bsstool.read(saved(tmp_path, joined(rows[:801] + rows[929:])))
    assert np.argwhere(np.isnan(recording.read().T)).tolist() == [[10, 0], [20, 18], [30, 4]]
    assert recording.stretches == [(0, 0), (6.25, 7.25)]


def test_a_cleaned_copy_keeps_the_form(tmp_path):
    rows = [
        ["Zeit", *NAMES, "Notiz"],
        *([*(cell.replace(".", ",") for cell in row), "müde"] for row in ROWS[1:]),
    ]
    rows[40][3] = ""
    path = saved(
        tmp_path,
        ("# Gerät 1\n" + joined(rows, ";")).replace("\n", "\r\n").encode("cp1252"),
        "a.txt",
    )
    cleaned = tmp_path / done("artifact-remove", path)["outputs"]["cleaned"]
    masked = [re.sub(rb";-?\d[\d,e-]*", b";x", item.read_bytes()) for item in (path, cleaned)]
    assert masked[0] == masked[1]
    with pytest.warns(UserWarning, match="missing"):
        wanted = bsstool.remove_artifacts(path).cleaned.read()
    assert np.nanmax(np.abs(wanted - TRUTH)) > 50
    np.testing.assert_allclose(bsstool.read(cleaned).read(), wanted, atol=1e-5)


@given(
    st.lists(
        st.tuples(
            st.integers(0, 4000), st.integers(0, 30), st.text(',;\t\n\r"-.e0 9x#:\0', max_size=4)
        ),
        max_size=6,
    )
)
def test_random_damage_ends_in_a_recording_or_a_clear_refusal(tmp_path_factory, edits):
    text = joined(row[:4] for row in ROWS[:150])
    for place, length, inserted in edits:
        text = text[:place] + inserted + text[place + length :]
    path = saved(tmp_path_factory.mktemp("damage"), text)
    try:
        recording = bsstool.read(path)
        assert recording.read().shape == (len(recording.channels), recording.n_samples())
    except bsstool.BssError as error:
        assert str(path) in str(error)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("ending", ["\r\n", "\r"])
def test_config_and_groups_in_other_encodings(tmp_path, encoding, ending):
    config = '# für µV\n[fit]\nn-components = 3\nexclude = ["Ö1"]\n'.replace("\n", ending)
    assert load_config(saved(tmp_path, config.encode(encoding), "a.toml")) == {
        "n_components": 3,
        "exclude": ("Ö1",),
    }
    groups = "Study 7\n\n Group ;File;Patient ID;\nKoma; a.edf ;Zoë;\n;;;\nkoma;b;zoë;\n".replace(
        "\n", ending
    )
    assert read_groups(saved(tmp_path, groups.encode(encoding))) == [
        ("a.edf", "Koma", "Zoë"),
        ("b", "Koma", "Zoë"),
    ]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("a,coma\n", "header"),
        ("recording,group\na,\n", "line 2 has no group"),
        ("recording,group\na,x\na,y\n", "line 3 lists a again"),
    ],
)
def test_a_bad_groups_file(tmp_path, content, cause):
    assert cause in refused("compare-groups", "--groups", saved(tmp_path, content), tmp_path)


def test_a_dirty_cell_in_the_first_row_is_not_taken_for_a_header(tmp_path):
    path = saved(tmp_path, joined([ROWS[0], ["0 s", *ROWS[1][1:]], *ROWS[2:]]))
    assert "line 2, column 1" in refused("info", path, "--sfreq", 128)


def test_names_that_only_look_like_units(tmp_path):
    names = ["EOG V", "RR_ms", *NAMES[2:]]
    recording = bsstool.read(saved(tmp_path, joined([names, *UNTIMED[1:]])), sfreq=128)
    assert recording.channel_names[0] == "EOG V"
    assert np.array_equal(recording.read(), TRUTH)


def test_grouped_thousands_are_not_read_as_decimals(tmp_path):
    rows = [[f"{value:,.0f}" for value in 100 * row] for row in TRUTH.T]
    assert "thousands" in refused("info", saved(tmp_path, joined([NAMES, *rows], ";")))
