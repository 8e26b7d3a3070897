"""`artifact-remove` on simulated recordings, and its export to MNE."""

import mne
import numpy as np
import pytest

import bsstool
from bsstool.head.electrodes import position_of
from bsstool.settings.choices import METHODS
from bsstool.simulate import ecg, eeg
from tests.support import done, refused, relative_error

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
ALL = "ocular,cardiac,muscle,mains"


def cleaning(signal, mixture, **settings):
    return bsstool.remove_artifacts(
        signal, sfreq=mixture.sfreq, channel_names=mixture.channels, **settings
    )


def labels(result):
    return sorted(result["cleaning/labels"][i] for i in result.removed)


def error_db(result, signal, clean):
    left, artifact = (
        mne.filter.filter_data(x - clean, result.sfreq, 1, None)
        for x in (result.cleaned.read(), signal)
    )
    return 10 * np.log10((left**2).sum() / (artifact**2).sum())


def test_each_kind_is_found_and_adaptive_beats_whole(brain):
    mixture, signal, clean = brain
    result = cleaning(signal, mixture, remove=ALL)
    assert labels(result).count("ocular") == 2
    assert {*result["mending/found"], *labels(result)} == set(ALL.split(","))
    whole = cleaning(signal, mixture, remove=ALL, subtract="whole")
    assert labels(whole) == ["cardiac", "mains", "muscle", "ocular", "ocular"]
    assert error_db(result, signal, clean) < min(-16, error_db(whole, signal, clean) - 2)
    assert cleaning(signal, mixture, remove="mains")["mending/found"] == ["mains"]
    assert result["cleaning/variance_removed"][0, :2] == pytest.approx(0.7, abs=0.2)


@pytest.mark.parametrize("method", METHODS)
def test_every_method_removes_blinks(brain, method):
    mixture, signal, clean = brain
    left = (cleaning(signal, mixture, method=method).cleaned.read() - clean)[0]
    blinks = mixture.read()[0][0] > 100
    assert abs(left[blinks].mean()) < 0.35 * (signal - clean)[0, blinks].mean()


def test_clean_eeg_is_left_alone(brain):
    mixture, _, clean = brain
    assert np.array_equal(cleaning(clean, mixture).cleaned.read(), clean)


def test_offsets_and_slow_drifts_stay(brain):
    mixture, signal, _ = brain
    drift = np.linspace(-1, 1, 19)[:, None] * (
        3e4 + 200 * np.sin(2 * np.pi * 0.03 * np.arange(signal.shape[1]) / 128)
    )
    with_drift, without = (
        cleaning(signal + size * drift, mixture).cleaned.read() for size in (1, 0)
    )
    assert (with_drift - drift - without).std() < 2


def test_the_output_keeps_its_reference_whatever_the_fits(brain):
    mixture, signal, clean = brain
    assert error_db(cleaning(signal, mixture, reference="average", remove=ALL), signal, clean) < -12


@pytest.mark.parametrize("interval", ["irregular", "periodic"])
def test_large_focal_spikes_are_no_artifact(brain, interval):
    mixture, signal, clean = brain
    times = (
        np.arange(1.0, 60)
        if interval == "periodic"
        else np.cumsum(np.random.default_rng(0).uniform(1, 5, 30))
    )
    time_course = eeg.event_train(
        times,
        np.full(len(times), -150),
        lambda t: eeg.bump(t, 0, 0.015),
        1,
        np.arange(signal.shape[1]) / 128,
    )
    place = np.array(position_of("F8"))
    spikes = np.outer(
        eeg.dipole_topography(
            np.array([position_of(n) for n in mixture.channels]), 0.7 * place, place
        ),
        time_course,
    )
    left = (cleaning(signal + spikes, mixture, remove=ALL).cleaned.read() - clean)[5]
    assert np.polyfit(spikes[5], left, 1)[0] > 0.9


def test_without_positions_blinks_still_go_with_a_warning(brain):
    result = bsstool.remove_artifacts(brain[1], sfreq=128)
    assert "ocular" in labels(result)
    assert "positions are unknown" in " ".join(result.warnings)


def test_the_papers_rules(brain):
    mixture, signal, _ = brain
    for figure, limit in (("kurtosis", 5), ("skewness", 1)):
        result = cleaning(signal, mixture, select=figure)
        assert (
            result.removed
            == np.flatnonzero(np.abs(result[f"stats/{figure}"]) > limit).tolist()
            != []
        )
    with_eog = np.vstack([signal, mixture.read()[0][0]])
    assert bsstool.remove_artifacts(
        with_eog, sfreq=128, channel_names=[*mixture.channels, "VEOG"], select="r2"
    ).removed == [0]
    with pytest.raises(bsstool.BssError, match="--references"):
        cleaning(signal, mixture, select="r2")
    result = cleaning(signal, mixture, method="qfastica", subtract="quaternion", remove="ocular")
    sources = result["qfastica/source"]
    assert result.removed == np.flatnonzero(np.isin(sources, sources[result.removed])).tolist()


def test_iclabel_is_fed_what_it_needs():
    mixture = eeg.eeg(1)
    result = cleaning(mixture.read()[1], mixture, select="iclabel")
    settings = result.settings
    assert (
        settings["reference"],
        settings["highpass"],
        settings["lowpass"],
        settings["orthogonal"],
    ) == (["average"], 1, 100, False)
    assert 0 in result.removed and result["cleaning/labels"][0] == "ocular"


def test_review_repeats_a_cleaning_without_a_new_fit(sample, monkeypatch):
    first = done("artifact-remove", sample, "-m", "cica", "--notch", 60, "--reference", "average")
    monkeypatch.setattr("bsstool.decomposition.fitting.run_method", None)
    numbers = [entry["component"] for entry in first["removed"]]
    review = "artifact-remove", sample, "--from", first["outputs"]["hdf5"]
    wanted = bsstool.read(first["outputs"]["cleaned"]).read()
    for flag, chosen in (("--drop", numbers), ("--keep", sorted(set(range(18)) - set(numbers)))):
        again = done(*review, flag, ",".join(map(str, chosen)))
        # A request passes no gate, so a little more goes between the blinks.
        assert (bsstool.read(again["outputs"]["cleaned"]).read() - wanted).std() < 1
    assert done(*review, "--drop", "")["removed"] == []
    assert "no component 18" in refused(*review, "--drop", 18)
    assert "would replace the input" in refused(
        "artifact-remove", sample, "--from", again["outputs"]["hdf5"], "--drop", 0
    )


def test_a_fit_applies_to_another_recording_of_the_same_channels(brain, tmp_path):
    mixture, signal, clean = brain
    bsstool.separate(signal[:, :5000], sfreq=128, channel_names=mixture.channels).save(
        tmp_path / "fit.h5"
    )
    review = {"sfreq": 128, "from_result": tmp_path / "fit.h5", "drop": [0]}
    result = bsstool.remove_artifacts(
        signal[::-1, 5000:], channel_names=mixture.channels[::-1], **review
    )
    left, added = result.cleaned.read()[-1] - clean[0, 5000:], (signal - clean)[0, 5000:]
    assert left.max() < 0.5 * added.max()
    with pytest.raises(bsstool.BssError, match="other channels"):
        bsstool.remove_artifacts(signal[1:], channel_names=mixture.channels[1:], **review)


@pytest.mark.parametrize("segment", [None, 30])
def test_cleaning_in_blocks_equals_cleaning_at_once(brain, segment):
    cleaned = cleaning(brain[1], brain[0], segment=segment).cleaned
    blocks = np.hstack(
        [cleaned.read(None, start, start + 777) for start in range(0, brain[1].shape[1], 777)]
    )
    np.testing.assert_allclose(blocks, cleaned.read(), atol=2e-4)  # float32, of some 100 µV


def test_segments_meet_without_a_step(brain):
    mixture, signal, _ = brain
    signal = signal + np.linspace(0, 3000, 19)[:, None]  # each fit takes another share of an offset
    artifact = (
        signal
        - cleaning(signal, mixture, segment=30, subtract="whole", remove="ocular").cleaned.read()
    )
    assert np.abs(artifact[:, :3700].mean(axis=1) - artifact[:, 4000:].mean(axis=1)).max() > 50
    steps = np.abs(np.diff(artifact)).max(axis=0)
    assert steps[3835:3845].max() <= np.delete(steps, slice(3700, 3980)).max()


@pytest.mark.parametrize("named", [True, False])
def test_an_ecg_loses_its_mains_and_keeps_its_beats(named):
    _, signal, clean = ecg.ecg(0).read()
    left = (
        bsstool.remove_artifacts(
            signal, sfreq=500, channel_names=ecg.LEADS if named else None
        ).cleaned.read()
        - clean
    )
    assert left.std() < 0.5 * (signal - clean).std()
    assert np.abs(left).max() < 0.03 * clean.max()


def test_the_atrial_source():
    mixture = ecg.ecg(0, fibrillation=True)
    sources, signal, _ = mixture.read()
    result = cleaning(signal, mixture, remove="ventricular")
    assert result["atrial/dominant_frequency"] == pytest.approx(6, abs=0.3)
    assert result["atrial/spectral_concentration"] > 0.5
    assert abs(np.corrcoef(result["atrial/source"][0], sources[4])[0, 1]) > 0.9
    assert np.ptp(result.cleaned.read()) < 0.25 * np.ptp(signal)


@pytest.mark.parametrize(
    "options",
    [
        *(f"-m {method}" for method in METHODS),
        "--reference average",
        "-n 8",
        "--reference Cz --exclude Cz",
    ],
)
def test_mne_applies_our_whole_component_cleaning(sample, options):
    arguments = [
        "--subtract",
        "whole",
        "--select",
        "kurtosis",
        "--threshold",
        "1",
        "--format",
        "fif",
        "--export",
        "mne",
    ]
    line = done("artifact-remove", sample, *arguments, *options.split())
    ica = mne.preprocessing.read_ica(line["outputs"]["mne"])
    assert ica.exclude == [entry["component"] for entry in line["removed"]] != []
    theirs = ica.apply(mne.io.read_raw_edf(sample, preload=True)).get_data()
    assert relative_error(mne.io.read_raw_fif(line["outputs"]["cleaned"]).get_data(), theirs) < 1e-6


def test_an_implausible_unit_is_pointed_out(brain):
    assert "unit='V'" in " ".join(cleaning(brain[1] * 1e-6, brain[0]).warnings)
