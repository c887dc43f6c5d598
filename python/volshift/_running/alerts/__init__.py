"""Alerts, from the rows to a receiver.

The `raiser` raises them, with the help of `staleness`. The `outbox` gathers them in a `digest` for
each of the `receivers`, which is sent as one `message` once the state has it.
"""
