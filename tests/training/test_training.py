"""The eye model's training, on a made-up donor and for a few steps."""

from pathlib import Path

import numpy as np
import pytest

from bsstool.cleaning.eyes import network
from bsstool.cleaning.eyes.inputs import N_FIXED, N_MOVING
from tests.support import needs_data
from training.eyes import donors, mixtures
from training.eyes.waves import T

pytestmark = pytest.mark.filterwarnings("ignore")


@pytest.fixture(scope="module")
def examples():
    donor = donors.Donor(Path("people/a.edf"), np.random.default_rng(0).normal(size=(19, 3000)))
    each = [example for index in range(24) for example in mixtures.examples([donor], (0, index))]
    return mixtures.Example(*map(np.array, zip(*each, strict=True)))


def test_the_shipped_weights_know_the_truth_of_new_examples(examples):
    assert examples.moving.shape == (120, N_MOVING, len(T)) and examples.fixed.shape == (
        120,
        N_FIXED,
    )
    assert 0.1 < (examples.truth[:, 0] > 0.5)[examples.weight > 2].mean() < 0.9
    assert share_right(examples, dict(np.load(network.WEIGHTS))) > 0.85


def share_right(examples, weights):
    """Of the large moments: the mean of the shares among the eyes' and among the others."""
    each = zip(*examples[:2], strict=True)
    found = np.array([network.logits(a.astype("f"), b, weights)[0] > 0 for a, b in each])
    truth, is_large = examples.truth[:, 0] > 0.5, examples.weight > 2
    return (found[is_large & truth].mean() + 1 - found[is_large & ~truth].mean()) / 2


def test_training_learns_its_examples(examples):
    pytest.importorskip("torch")
    from training.eyes.fitting import trained

    assert share_right(examples, trained(examples, np.arange(120), 150, 0)) > 0.8


def test_the_manifest_lists_only_sets_whose_terms_allow_training():
    names = donors.MANIFEST.read_text().splitlines()
    assert len(names) > 100 and not [name for name in names if "labs/" in name or "sleep" in name]


@needs_data
def test_the_manifest_holds():
    assert len(donors.training_files()) > 100
