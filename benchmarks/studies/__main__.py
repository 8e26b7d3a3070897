"""python -m benchmarks.studies [PART...]

Each part prints its table, and redraws its picture in docs/pictures.
"""

import warnings

import mne

from benchmarks.common import run_parts
from benchmarks.studies.atria import atria
from benchmarks.studies.choosing import choosing
from benchmarks.studies.coloured import coloured
from benchmarks.studies.components import dipoles_beside_mne, yardsticks
from benchmarks.studies.foetal import foetal
from benchmarks.studies.hierarchical import hierarchical
from benchmarks.studies.quaternions import quaternions
from benchmarks.studies.rates import rates
from benchmarks.studies.tutorial import review_and_clusters, tutorial

mne.set_log_level("error")
warnings.simplefilter("ignore")
run_parts(
    quaternions,
    atria,
    foetal,
    rates,
    coloured,
    hierarchical,
    choosing,
    yardsticks,
    dipoles_beside_mne,
    tutorial,
    review_and_clusters,
)
