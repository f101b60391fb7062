"""The search for a fit with absorbed effects. docs/panels.md describes the method."""
