"""The one path from ticks to rows, which `Feed.rows` and `volshift monitor` share.

A `source` gives batches of screened ticks. The `loop` runs them through the monitor of an `engine`
and adds the rows to the `tally`. The `status` is what a table or a scrape may read of all that.
"""
