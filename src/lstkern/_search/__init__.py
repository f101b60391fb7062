"""Finding a strategy by name, and running it on checked data."""
