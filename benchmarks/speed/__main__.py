"""python -m benchmarks.speed [PART...]"""

import compileall
import warnings
from pathlib import Path

import mne

import bsstool
from benchmarks.common import run_parts
from benchmarks.speed.cleaning import (
    assessing,
    day,
    errors,
    foetus,
    folder,
    groups,
    long_recordings,
    release,
    reviewing,
)
from benchmarks.speed.kernels import dense_fit, fits, loops, passes
from benchmarks.speed.pages import pages
from benchmarks.speed.whole_commands import commands, hour, start
from benchmarks.speed.workloads import SCRATCH
from bsstool.runtime.memory import keep_freed_memory

mne.set_log_level("error")
warnings.simplefilter("ignore")
keep_freed_memory()
SCRATCH.mkdir(exist_ok=True)
compileall.compile_dir(Path(bsstool.__file__).parent, quiet=1)  # as an installation does
run_parts(
    commands,
    start,
    release,
    long_recordings,
    assessing,
    reviewing,
    errors,
    groups,
    foetus,
    fits,
    passes,
    loops,
    pages,
    hour,
    dense_fit,
    folder,
    day,
)
