"""Recordings: reading them in blocks, and writing them."""
