"""Tell what kind of table a follower is given. Only the libraries that it needs are imported."""

from fast._base import objects
from fast._base.messages import option
from fast._following.followed import Followed
from fast._following.request import Request
from fast._reading.datasets.dataset import check_tables
from fast._reading.formats.choice import needing_extra
from fast._reading.remarks import Remarks
from fast._reading.sources import table_logs
from fast._reading.sources.file_uris import path_of_uri
from fast._reading.sources.source import Source
from fast._reading.sources.uris import Server, located


def opened(request: Request, remarks: Remarks) -> Followed:
    first, *others = (located(path_of_uri(argument) or argument) for argument in request.arguments)
    if isinstance(first, Server) and not others:
        with needing_extra(source := Source(first, remarks.note)):
            from fast._following.postgresql.table import PostgresqlTable

        return PostgresqlTable(source, request.options, request.slot, remarks)
    if request.slot is not None:
        raise ValueError(option("slot") + " is for a table in PostgreSQL.")
    if isinstance(first, str) and not others:
        if table_logs.is_iceberg(first):
            with needing_extra(source := _table(first, "iceberg", request, remarks)):
                from fast._following.iceberg import IcebergTable

            return IcebergTable(source)
        if table_logs.is_delta(objects.path_of(first)):
            with needing_extra(source := _table(first, "delta", request, remarks)):
                from fast._following.delta import DeltaLakeTable

            return DeltaLakeTable(source)
    from fast._following.folder import Folder

    return Folder([first, *others], request, remarks)


def _table(name: str, kind: str, request: Request, remarks: Remarks) -> Source:
    source = Source(name, remarks.note, kind=kind)
    check_tables({source: request.options})
    return source
