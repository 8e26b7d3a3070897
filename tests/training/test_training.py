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
    assert examples.moving.shape == (96, N_MOVING, len(T)) and examples.fixed.shape == (96, N_FIXED)
    weights, is_large = dict(np.load(network.WEIGHTS)), examples.weight > 2
    found = np.array(
        [
            network.logits(a.astype("f"), b, weights)[0] > 0
            for a, b in zip(*examples[:2], strict=True)
        ]
    )
    truth = examples.truth[:, 0] > 0.5
    assert 0.1 < truth[is_large].mean() < 0.9 and (found == truth)[is_large].mean() > 0.85


def test_training_gives_weights_that_the_package_can_use(examples):
    pytest.importorskip("torch")
    from training.eyes.fitting import trained

    shapes = {name: value.shape for name, value in trained(examples, np.arange(96), 20, 0).items()}
    assert shapes == {name: value.shape for name, value in np.load(network.WEIGHTS).items()}


def test_the_manifest_lists_only_sets_whose_terms_allow_training():
    names = [line.split()[1] for line in donors.MANIFEST.read_text().splitlines()]
    assert len(names) > 100 and not [name for name in names if "labs/" in name or "sleep" in name]


@needs_data
def test_the_manifest_holds():
    assert len(donors.training_files()) > 100
