"""Spreading a batch over processes, or over a cluster."""
