"""The accuracy studies of `walk_forward.py`. Each module's `run` gives tables by title."""
