"""The Python face of each filter: its arguments, and its own members."""
