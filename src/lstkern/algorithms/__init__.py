"""The built-in strategies. Select them by name; the modules here are private."""
