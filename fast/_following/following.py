"""The job of `follow`: refresh a state once, or again and again until a signal comes."""

import time
from collections.abc import Callable
from contextlib import suppress

from fast._base.messages import option
from fast._following import pipe, signals
from fast._following.refreshing import Refresh as Refresh
from fast._following.refreshing import refresh
from fast._following.request import Request as Request
from fast._reading.remarks import Remarks
from fast._reading.sources.table_logs import is_iceberg
from fast._reading.sources.uris import CATALOG


def follow(
    request: Request, remarks: Remarks, report: Callable[[Refresh], None], every: float | None = None
) -> int | None:
    """Tell `report` of each refresh. If a signal ended a pipe or a run with `every`, return its number."""
    if pipe.is_pipe(request):
        return pipe.follow(request, remarks, report, every)
    if every is None:
        report(refresh(request, remarks))
        return None
    if any(is_iceberg(name) and not name.startswith(CATALOG) for name in request.arguments):
        raise ValueError(
            "a metadata file never changes, so " + option("every") + " needs iceberg://CATALOG/NAMESPACE.TABLE."
        )
    caught: list[int] = []

    def stop(number: int) -> None:
        """A refresh may be given up at any point, since the state is replaced in one step."""
        caught.append(number)
        raise KeyboardInterrupt

    with suppress(KeyboardInterrupt), signals.handled(stop):
        while not caught:
            due = time.monotonic() + every
            try:
                report(refresh(request, remarks))
            except Exception:
                if not caught:  # A library may pass the interrupt on as an error of its own.
                    raise
            time.sleep(0 if caught else max(0, due - time.monotonic()))
    return next(iter(caught), None)
