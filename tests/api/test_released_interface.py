"""Nothing that a release offered may go."""

import json
from pathlib import Path

import pytest

from tests.api.interface import interface

STORED = Path(__file__).parents[1] / "stored"
RELEASES = sorted([*STORED.glob("v*/interface.json"), *STORED.glob("caps/*.json")])


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_every_released_name_flag_key_and_status_is_still_there(tmp_path):
    released = {entry for path in RELEASES for entry in json.loads(path.read_text())}
    assert len(released) > 500
    assert sorted(released - interface(tmp_path)) == []
    assert "json artifact-remove@64.mutual_information_reduction" in released
