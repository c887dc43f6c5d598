import os
import runpy
from pathlib import Path

import pytest

# These JVMs live too briefly to repay the optimising compiler's work.
os.environ.setdefault("JAVA_TOOL_OPTIONS", "-XX:TieredStopAtLevel=1")


@pytest.fixture(scope="session")
def example():
    return Path(__file__).parents[2] / "examples" / "spark_monitor.py"


@pytest.fixture(scope="session")
def spark(example):
    """The example's cluster, in a zone with daylight saving and with tiny Arrow chunks."""
    with runpy.run_path(str(example))["local_cluster"]() as session:
        session.conf.set("spark.sql.session.timeZone", "America/New_York")
        session.conf.set("spark.sql.execution.arrow.maxRecordsPerBatch", 100)
        yield session
