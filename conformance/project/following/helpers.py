"""Run the command, and check it against `build`."""

import os
from contextlib import contextmanager
from pathlib import Path
from unittest import mock

import fast
from conformance.project.cli.helpers import run


def saved(path):
    try:
        return fast.load(path)
    except ValueError:
        return fast.SketchGroups.load(path)


def followed(arguments):
    """Refresh the state, check that it equals a rescan, and return what was said."""
    said = run(f"follow {arguments} -o state.parquet").stdout
    run(f"build {arguments} -o rescan")
    assert saved("state.parquet") == saved("rescan")
    return said


@contextmanager
def local_catalog(folder):
    """A catalog in SQLite with the namespace `shop`, which the product knows as `iceberg://local/`."""
    from pyiceberg.catalog.sql import SqlCatalog

    folder = Path(folder).resolve()
    properties = {"type": "sql", "uri": f"sqlite:///{folder}/catalog.db", "warehouse": folder.as_uri()}
    catalog = SqlCatalog("local", **properties)
    catalog.create_namespace("shop")
    variables = {f"PYICEBERG_CATALOG__LOCAL__{name.upper()}": value for name, value in properties.items()}
    try:
        with mock.patch.dict(os.environ, variables | {"PYICEBERG_HOME": str(folder)}):
            yield catalog
    finally:
        catalog.close()
