"""Finding artifacts and subtracting them. `pipeline.py` lists the stages, and runs them.

`channels/` has the stages that need no ICA. `components/` and `eyes/` judge the ICA's components,
and `subtraction/` removes the artifacts among them. `ecg/` cancels heartbeats in an ECG.

A limit for EEG that names no other origin was chosen with the public recordings in view, as
`docs/validation.md` says.
"""
