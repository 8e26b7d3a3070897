"""Removing the eyes. `docs/eyes.md` explains the method on one page.

`finding.py` finds their topographies with the help of the eye model, which is `view.py`,
`inputs.py` and `network.py`. `sources.py` makes their filters, and `stage.py` subtracts them.
"""
