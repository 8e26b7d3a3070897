"""Finding artifacts and subtracting them. `pipeline.py` lists the stages, and runs them.

`channels/` and `eyes/` have the stages for EEG, and `ecg/` those for ECG. `components/` judges and
removes the components of a fit, for the methods and options that ask for that.

A limit for EEG that names no other origin was chosen with the public recordings in view, as
`docs/validation.md` says.
"""
