"""The small tables that a desk keeps: holdings, adjustments, limits and scenarios.

All come through `sections`, from a file, a frame or dicts. `cells` reads their numbers and times.
"""
