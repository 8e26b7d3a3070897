"""Storing what was decided on the components of one fit, and why."""

import h5py

from bsstool import schema
from bsstool.cleaning.components.choice import Decisions
from bsstool.quality.components.description import describe
from bsstool.results.store import put


def store_decisions(group: h5py.Group, decisions: Decisions) -> None:
    datasets = {
        schema.Cleaning.REMOVED: decisions.removed,
        schema.Cleaning.REMOVED_BY_RULES: decisions.removed != decisions.is_overruled,
        schema.Cleaning.IN_DOUBT: decisions.in_doubt,
        schema.Cleaning.LABELS: [label.kind for label in decisions.labels],
        schema.Cleaning.BECAUSE: [label.because for label in decisions.labels],
        schema.Cleaning.DOUBTS: [label.doubt for label in decisions.labels],
        schema.Cleaning.REASONS: decisions.reasons,
    }
    put(group, datasets)
    description = describe(decisions.components, decisions.evidence) if decisions.labels else {}
    put(group, decisions.evidence | description, schema.Cleaning.EVIDENCE)
