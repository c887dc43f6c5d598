"""One run of `volshift risk`: from files to a `Report`, and its line in the log."""
