"""The separation methods: arrays in, arrays out.

Each name in `settings.METHODS` is a module here with `fit(problem, settings) -> Fit`.
"""
