"""The Python interface. `bsstool/__init__.py` offers its public names."""
