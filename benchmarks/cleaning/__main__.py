"""python -m benchmarks.cleaning [PART...]

Each person is cleaned with weights that never saw them, which `make weights-held-out` trains.
"""

import warnings

import mne

from benchmarks.cleaning import added, muscle, setup, shapes, steadiness, strangers, tasks, verdicts
from benchmarks.common import run_parts

mne.set_log_level("error")
warnings.simplefilter("ignore")
run_parts(
    strangers.real_blinks,
    strangers.real_blinks_beside_iclabel,
    strangers.fitted_on_another_run,
    strangers.real_patients,
    muscle.real_muscle,
    verdicts.verdicts,
    setup.built_faults,
    setup.untouched_setups,
    setup.bridges_beside_mne,
    added.untouched,
    added.removed,
    added.kept,
    added.beside_peers,
    shapes.kept_in_each_shape,
    shapes.patients_after_blinks,
    steadiness.unsteadiness,
    steadiness.decoding,
    tasks.responses_under_blinks,
    tasks.cued_saccades,
    tasks.small_saccades,
    tasks.likely_eyes,
    tasks.real_tasks,
)
