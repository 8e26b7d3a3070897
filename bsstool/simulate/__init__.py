"""Recordings whose sources are known."""
