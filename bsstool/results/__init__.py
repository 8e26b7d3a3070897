"""The HDF5 result: writing it, reading it, and exporting it."""
