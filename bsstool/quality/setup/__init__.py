"""Faults of the recording itself: its cabling, its reference, the skin, and an ECG's leads.

They are named and marked, and never removed. Each check is a function of an `Excerpt`.
"""
