"""Data as people have it, into columns: frames and price files."""
