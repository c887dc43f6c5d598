"""A feed's messages into batches of ticks.

A `parser` learns the `layout` from the first message that has a price. From then on Rust decodes
them, and asks the `grammar` about any field that is not plainly spelled.
"""
