"""x"""

import numpy as np

from bsstool.numerics.arrays import Array

_MUSCLE_DENSITY = 5.0


def muscle_gate(density: Array, top_density: Array) -> Array:
    """How much of a band may go as muscle, from its power per Hz and that at 32–64 Hz.

    Muscle is broad in band. What stands far above its top band is a rhythm or a spike.
    """
    return np.minimum(1, _MUSCLE_DENSITY * top_density / (density + 1e-30)) ** 2
