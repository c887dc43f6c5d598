"""From flags and files to a book, for `monitor`, `backtest` and `risk` alike."""
