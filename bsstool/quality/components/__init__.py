"""Measurements of each component that the report gives, and that no decision reads."""
