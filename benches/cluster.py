"""An iteration through examples/spark beside one of MLlib's GaussianMixture, on two executors.

Both get the same cached rows. A short run's time is taken from a long one's. MLlib takes no start,
so the answers are not compared here; tests/outside/test_spark.py checks estep's.
"""

import os
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path

import pyarrow as pa
from pyspark.ml.clustering import GaussianMixture
from pyspark.ml.feature import VectorAssembler
from pyspark.sql import SparkSession

from harness import Table, clusters, serve, timed

MODULE = Path(__file__).parents[1] / "examples/spark/estep_spark.py"
sys.path.insert(0, str(MODULE.parent))
import estep_spark

ROWS, COLUMNS, COMPONENTS, TARGET = 1_000_000, 16, 10, 3
SHORT, LONG = 2, 10


def per_iteration(fit: Callable[[int], int]) -> float:
    """`fit` returns the iterations that it ran. Its first run only warms up."""
    _, (short, few), (long, many) = (timed(partial(fit, own)) for own in (SHORT, SHORT, LONG))
    return float((long - short) / (many - few))


def main() -> int:
    os.environ |= {"PYSPARK_PYTHON": sys.executable, "SPARK_LOCAL_IP": "127.0.0.1"}
    builder = SparkSession.builder.master("local-cluster[2,1,3072]")
    settings = {"ui.enabled": "false", "ui.showConsoleProgress": "false", "log.level": "ERROR"}
    settings |= {"driver.memory": "3g", "executor.memory": "3g", "driver.host": "127.0.0.1"}
    for name, value in settings.items():
        builder = builder.config(f"spark.{name}", value)
    data = clusters(ROWS, COLUMNS, COMPONENTS, spread=0.2)[0]
    with builder.getOrCreate() as spark, serve() as server:
        spark.sparkContext.addPyFile(str(MODULE))
        rows = pa.table({f"x{at}": own for at, own in enumerate(data.T, start=1)})
        frame = spark.createDataFrame(rows).repartition(2).cache()
        vectors = VectorAssembler(inputCols=frame.columns, outputCol="features").transform(frame)
        vectors = vectors.select("features").cache()
        start = server.fit_array(data[:5000], model={"components": COMPONENTS})
        service = estep_spark.Service(server.url)

        def in_estep(iterations: int) -> int:
            result = estep_spark.fit(
                frame, service, {}, start=start, max_iterations=iterations, tolerance=0
            )
            return len(result.log_likelihoods)

        def in_mllib(iterations: int) -> int:
            model = GaussianMixture(k=COMPONENTS, tol=0, maxIter=iterations, seed=0).fit(vectors)
            return int(model.summary.numIter)

        ours, theirs = per_iteration(in_estep), per_iteration(in_mllib)
        table = Table("an iteration of", "estep through Spark", f"MLlib {spark.version}", "ratio")
    cells = [f"{ours:.2f} s", f"{theirs:.2f} s", f"{theirs / ours:.1f}"]
    table.add(f"{ROWS:,} x {COLUMNS}, K={COMPONENTS}", *cells, is_met=theirs / ours >= TARGET)
    return int(not table.is_met)


if __name__ == "__main__":
    sys.exit(main())
