"""The parts of `volshift monitor`.

A `session` takes rows from one of the `sources`, which runs the `engine`, and hands them to the
`output`, the `tally` (behind the `table` and the `metrics`) and the `report`. Between two steps all
of these agree, and that is when the `state_file` is saved.
"""
