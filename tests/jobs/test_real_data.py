"""The public recordings."""

import json

import mne
import numpy as np
import pytest
import wfdb

import bsstool
from benchmarks.common import DATA
from bsstool.cleaning.trains import find_trains
from bsstool.numerics.arrays import windows
from bsstool.prepare.signal import prepare
from bsstool.runtime.journal import Journal
from bsstool.settings import Preparation
from bsstool.settings.choices import MEASURES, METHODS
from tests.support import needs_data, relative_error, run, slow

pytestmark = [
    slow,
    needs_data,
    pytest.mark.filterwarnings("ignore::UserWarning", "ignore::RuntimeWarning"),
]
MOTOR, ARITHMETIC = sorted(DATA.glob("eeg/motor/*.edf")), sorted(DATA.glob("eeg/arithmetic/*.edf"))
RECORDS = sorted(DATA.glob("ecg/challenge/*.hea")) + list(DATA.glob("ecg/*.hea"))


def named(paths):
    return pytest.mark.parametrize("path", paths, ids=lambda path: path.name)


@named(MOTOR + ARITHMETIC[::4])
def test_the_main_methods_converge_and_give_the_signal_back(path):
    prepared = prepare(bsstool.read(path), Preparation(), Journal())
    signal = prepared.read(prepared.span)
    assert bsstool.separate(path, "skew").converged
    for method in ("picard", "qfastica", "skew"):
        result = bsstool.separate(path, method, n_components="all")
        assert result.converged and len(result.channels) == (64 if path in MOTOR else 19)
        assert (
            relative_error(result.mixing @ result.components + result.mean[:, None], signal) < 1e-3
        )
        if path in MOTOR and method != "skew":
            following = np.abs(
                np.corrcoef(signal[result.channels.index("Fp1.")], result.components)[0, 1:]
            )
            assert following.max() >= 0.75
            assert result.channels[result.mixing[:, following.argmax()].argmax()][:2] in (
                "Fp",
                "Af",
            )


@named(MOTOR[:1] + ARITHMETIC[2:3])
def test_every_method_runs(path):
    for method in (
        set(METHODS) - {"picard", "qfastica", "skew"} - ({"jade"} if path in MOTOR else set())
    ):
        assert bsstool.separate(path, method).converged


@named(
    [
        *MOTOR[:1],
        *ARITHMETIC[:1],
        *DATA.glob("eeg/*.set"),
        *DATA.glob("odd/b*.*"),
        *DATA.glob("odd/*/*.vhdr"),
        *DATA.glob("odd/[dn]u*"),
        *DATA.glob("odd/*.EDF"),
        *DATA.glob("odd/s*.edf"),
    ]
)
def test_samples_agree_with_mne(path):
    recording, raw = (
        bsstool.read(path),
        mne.io.read_raw(path, encoding="latin1")
        if path.suffix.lower() == ".edf"
        else mne.io.read_raw(path),
    )
    picks = [i for i, channel in enumerate(recording.channels) if channel.kind == "eeg"]
    assert recording.sfreq == raw.info["sfreq"]
    assert relative_error(recording.read(picks), raw.get_data(picks) * 1e6) < 1e-9


@named(RECORDS)
def test_ecg_records(path):
    assert bsstool.read(path).read() == pytest.approx(
        wfdb.rdrecord(str(path.with_suffix(""))).p_signal.T * 1e3
    )
    assert bsstool.separate(path, channels=bsstool.read(path).channel_names[:12]).attrs["rank"] == 8


@pytest.mark.parametrize("command", ["info", "separate", "artifact-remove", "track-modality"])
def test_odd_files_work_or_say_why_not(command, tmp_path):
    result = run(
        command,
        DATA / "odd",
        DATA / "text",
        "--json",
        *([] if command == "info" else ["-o", tmp_path]),
    )
    lines = {
        line["input"].split("/")[-1]: line for line in map(json.loads, result.stdout.splitlines())
    }
    reasons = {name: line["error"] or line.get("unusable") for name, line in lines.items()}
    assert "damaged" in reasons.pop("damaged_in_transfer.edf")
    assert "no signal" in reasons.pop("annotations_only.edf")
    assert "band powers" in reasons.pop("muse_monitor.csv")
    assert len(reasons) == 17 and all(
        reason is None or "two channels" in reason or "too few" in reason
        for reason in reasons.values()
    )


def test_cica_finds_the_foetus():
    components = bsstool.separate(DATA / "ecg/foetal_ecg.dat", "cica").components
    rates = [
        beats.rate
        for component in components
        if (beats := find_trains(component[None], [(0, 2500)], 250)[0]).regularity > 0.9
    ]
    assert min(abs(rate - 133) for rate in rates) < 3


@named(MOTOR[:1] + ARITHMETIC[1:2])
def test_lambda_is_the_same_in_volts_and_with_an_offset(path):
    recording = bsstool.read(path)
    first, *others = (
        bsstool.track_modality(signal, sfreq=recording.sfreq, channel_names=recording.channel_names)
        for signal in (
            recording.read(),
            recording.read() * 1e-6,
            recording.read() + 3e4,
            recording.read() * 1e-6 + 0.03,
        )
    )
    seconds = windows(recording.read(), round(recording.sfreq))
    last_live = np.flatnonzero(seconds.std(axis=2).min(axis=0) > 1)[-1]  # the files end in padding
    for other in others:
        for name in (f"lambda/{measure}" for measure in MEASURES):
            assert other[name] == pytest.approx(first[name], abs=0.01, nan_ok=True)
            assert np.isfinite(other[name][:, other["time"] < last_live - 2]).all()
