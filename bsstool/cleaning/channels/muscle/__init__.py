"""Muscle, steady or in bursts."""

from bsstool.cleaning.channels.muscle.finding import Muscle

__all__ = ["Muscle"]
