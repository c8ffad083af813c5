"""Readers for tables, panels, coordinates and weight files."""
