"""Weights from the data, and weights that say how much a row counts."""
