"""Frozen records whose methods hand over to the layers below, and how they are stored."""
