"""Real engines, on this machine's loopback address only."""

import importlib.util
import os
import shutil
import socket
import sys

import pytest

LOOPBACK = "127.0.0.1"


def require(present, what):
    """Skip where an engine is absent, unless the environment says that it has to be there."""
    if present:
        return
    if os.environ.get("HARMONIC_SKETCH_REQUIRE_ENGINES") == "1":
        pytest.fail(f"{what} is missing, and HARMONIC_SKETCH_REQUIRE_ENGINES is 1", pytrace=False)
    pytest.skip(f"{what} is missing")


@pytest.fixture(scope="module")
def spark(tmp_path_factory):
    require(importlib.util.find_spec("pyspark"), "pyspark")
    home = os.environ.get("JAVA_HOME")
    require(shutil.which("java", path=home and f"{home}/bin"), "Java")
    from pyspark.sql import SparkSession

    settings = {
        "spark.ui.enabled": "false",
        "spark.ui.showConsoleProgress": "false",
        "spark.driver.host": LOOPBACK,
        "spark.driver.bindAddress": LOOPBACK,
        "spark.driver.extraJavaOptions": "-XX:TieredStopAtLevel=1 -XX:+UseSerialGC",  # Quicker for short runs.
        "spark.sql.timeType.enabled": "true",
        "spark.sql.shuffle.partitions": "2",
        "spark.sql.warehouse.dir": str(tmp_path_factory.mktemp("warehouse")),
        # A zone with summer time, which no key may depend on.
        "spark.sql.session.timeZone": "America/Los_Angeles",
    }
    with socket.create_server((LOOPBACK, 0)) as probe:
        settings |= {
            "spark.plugins": "org.apache.spark.sql.connect.SparkConnectPlugin",
            "spark.connect.grpc.binding.address": LOOPBACK,
            "spark.connect.grpc.binding.port": str(probe.getsockname()[1]),
        }
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("SPARK_LOCAL_IP", LOOPBACK)
        patch.setenv("PYSPARK_PYTHON", sys.executable)
        # Two threads, and two attempts for each task.
        session = SparkSession.builder.master("local[2,2]").config(map=settings).getOrCreate()
        session.sparkContext.setLogLevel("OFF")
        yield session
        session.stop()


@pytest.fixture
def spark_connect(spark):
    """The address of the same session's Spark Connect server."""
    require(importlib.util.find_spec("grpc_status"), "pyspark[connect]")
    return f"sc://{LOOPBACK}:{spark.sparkContext.getConf().get('spark.connect.grpc.binding.port')}"


@pytest.fixture(scope="module")
def dd():
    require(importlib.util.find_spec("dask"), "dask")
    import dask.dataframe

    return dask.dataframe


@pytest.fixture
def client(dd, tmp_path):
    require(importlib.util.find_spec("distributed"), "distributed")
    import dask
    from distributed import Client, LocalCluster, WorkerPlugin

    class NoHttp(WorkerPlugin):
        def setup(self, worker):
            worker.http_server.stop()

    # Even with no dashboard each node opens an HTTP port, the scheduler's on every interface. So these start on
    # loopback with nothing to serve, and are then closed.
    with (
        dask.config.set({f"distributed.{node}.http.routes": [] for node in ("scheduler", "worker")}),
        LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            processes=True,
            host=LOOPBACK,
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": f"{LOOPBACK}:0"},
            local_directory=str(tmp_path / "workers"),
        ) as cluster,
        Client(cluster) as client,
    ):
        client.run_on_scheduler(lambda dask_scheduler: dask_scheduler.http_server.stop())
        client.register_plugin(NoHttp())
        yield client
