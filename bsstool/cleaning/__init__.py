"""Finding artifacts and taking them out.

`mending/` works on the channels before the fit. `components/` and `eyes/` judge the fit's
components, and `subtraction/` removes those that go. `ecg/` cancels and follows heartbeats.

A limit for EEG that names no other origin comes from trials with added artifacts and findings, on
the six people that `benchmarks/cleaning/people.py` calls `TUNING`.
"""
