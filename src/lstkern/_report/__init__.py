"""Tables and plots, from arrays and names. Nothing here knows the result classes."""
