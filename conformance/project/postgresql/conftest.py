import pytest

from conformance.project.postgresql.helpers import Client, Follower, database


@pytest.fixture(scope="module")
def uri():
    with database() as made:
        yield made


@pytest.fixture(scope="module")
def run(uri):
    with Client(uri) as client:
        yield client


@pytest.fixture
def follower(uri, run, tmp_path):
    made = Follower(uri, run, tmp_path / "state.parquet")
    made.clear()
    return made
