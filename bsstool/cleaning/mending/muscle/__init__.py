"""Muscle, steady or in bursts."""

from bsstool.cleaning.mending.muscle.finding import mend

__all__ = ["mend"]
