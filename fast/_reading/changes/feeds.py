"""Open an input that may be a feed, and tell one from a plain table."""

from dataclasses import replace

from fast._base.messages import option
from fast._reading.changes import marks
from fast._reading.changes.history import History
from fast._reading.formats import choice
from fast._reading.formats.reader import Reader
from fast._reading.options import Options, Query
from fast._reading.sources.source import Source


def open_reader(source: Source, query: Query, options: Options) -> Reader:
    """With `options.changes`, Debezium's events come out as marked rows, and other text is a table."""
    if not options.changes:
        return choice.open_reader(source, query, options)
    from fast._reading.changes.debezium import open_json

    reader = open_json(source, options) or choice.open_reader(source, query, replace(options, is_table=True))
    if not marks.is_marked(reader.names) and (kind := marks.likeness(reader.names)):
        raise source.error(f"this looks like {kind}. " + option("changes", True) + " reads them only whole, as JSON.")
    if source.path is not None and "_change_data" in source.path.parts:
        source.note("Delta Lake keeps only some changes in _change_data, and no plain appends. Export the whole feed.")
    return reader


def begin_history(source: Source) -> History:
    """Begin a reading. Whoever reads an endless feed shares its stored state, and can ask for the present one."""
    history = History(source.shared.get("feed"))
    if "feed" in source.shared:
        source.shared["feed_now"] = history.state
    return history
