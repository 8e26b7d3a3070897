import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # as the command line sets it, before NumPy loads

import shutil

import mne
import pytest
from hypothesis import settings

from bsstool.simulate.eeg import eeg
from tests.support import SAMPLES

mne.set_log_level("error")
settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("seeded")


@pytest.fixture
def sample(tmp_path):
    """A copy of the sample EDF, beside which outputs may be written."""
    shutil.copy(SAMPLES / "eeg.edf", tmp_path)
    return tmp_path / "eeg.edf"


@pytest.fixture(scope="session")
def brain():
    """A simulated minute at 128 Hz: the mixture, its signal, and the signal without artifacts."""
    mixture = eeg(seed=1, n_samples=60 * 128, sfreq=128.0)
    _, signal, clean = mixture.read()
    signal.flags.writeable = False
    return mixture, signal, clean
