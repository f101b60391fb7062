"""The entry points. Each checks its inputs, runs a search and builds a result."""
