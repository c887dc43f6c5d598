"""A run of `volshift monitor`.

A `session` takes its `config`, runs the pipeline's loop over one of the `sources`, and hands each
batch of rows to the `output`, the `report` and the `reporter`, which shows the run and raises its
`alerts`. Between two batches all of these agree, and that is when the `state_file` is saved, in the
types of `saved`.
"""
