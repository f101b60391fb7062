"""Planes through points that have errors in every column."""
