"""The one example in a docstring that needs Spark."""

import inspect

import volshift as vs
from public_names import run_examples


def test_the_example_runs_as_shown(spark):
    assert run_examples(inspect.getdoc(vs.spark.monitor), "vs.spark.monitor", spark=spark)
