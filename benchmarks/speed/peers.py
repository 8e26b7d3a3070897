"""What users run today: `python peers.py WAY OUTPUT_FOLDER INPUT...`."""

import sys
from pathlib import Path

import mne

mne.set_log_level("error")


def process(way: str, folder: Path, source: str) -> None:
    raw = mne.io.read_raw_edf(source, preload=True)

    raw.pick([name for name in raw.ch_names if name not in ("ECG ECG", "EEG A2-A1")])
    if way == "iclabel":
        from mne_icalabel import label_components

        mne.datasets.eegbci.standardize(raw)
        fitted = raw.set_montage("colin27_1005").set_eeg_reference("average").copy().filter(1, None)
        extended_infomax = {"ortho": False, "extended": True}
        ica = mne.preprocessing.ICA(method="picard", fit_params=extended_infomax, random_state=0)
        found = label_components(fitted, ica.fit(fitted), "iclabel")
        labelled = enumerate(zip(found["labels"], found["y_pred_proba"], strict=True))
        ica.exclude = [
            i for i, (label, p) in labelled if label not in ("brain", "other") and p >= 0.8
        ]
        ica.apply(raw).save(folder / "cleaned_raw.fif", overwrite=True)
    else:
        ica = mne.preprocessing.ICA(method=way, random_state=0).fit(raw.filter(1, None))
    ica.save(folder / f"{way}-ica.fif", overwrite=True)


for own in sys.argv[3:]:
    process(sys.argv[1], Path(sys.argv[2]), own)
