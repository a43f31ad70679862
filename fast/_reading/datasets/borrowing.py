"""Have the text inputs of a comparison read with the column types and names that the other inputs declare."""

from collections.abc import Sequence
from dataclasses import replace

from fast._reading.datasets.dataset import Dataset
from fast._reading.formats.choice import is_told_by_content
from fast._reading.options import Query


def borrow_types(datasets: Sequence[Dataset], query: Query) -> None:
    """Have text read with the column types of the typed inputs, or else of one whose values have types."""
    _expect_tables(datasets, query)
    _lend_names(datasets, query)
    types: dict[str, str] = {}
    for dataset in datasets:
        types = dataset.typed_key_types(query) | types
    types = types or next(filter(None, (dataset.text_key_types(query) for dataset in datasets)), {})
    if any(dataset.is_plain_text(query) for dataset in datasets):
        for dataset in datasets:
            types = dataset.later_key_types(query, types) | types
        is_any_typed = any(source.is_typed for dataset in datasets for source in dataset.sources)
        for dataset in datasets:
            reader = dataset.reader(dataset.sources[0], query)
            types |= reader.mixed_types() if reader.own_types and not is_any_typed else {}
            for caution in reader.dump_cautions:
                reader.source.note(caution)
    for dataset in datasets:
        types = dataset.folder_key_types() | types
    for dataset in datasets:
        dataset.borrowed_types = types


def _expect_tables(datasets: Sequence[Dataset], query: Query) -> None:
    """Beside a table of several columns, text with no suffix to go by is a table too."""
    unsure = [one for one in datasets if is_told_by_content(one.sources[0], one.options)]
    firsts = (dataset.first(query) for dataset in datasets if dataset not in unsure)
    if unsure and any(first and len(first[1].keys) > 1 for first in firsts):
        for dataset in unsure:
            dataset.options = replace(dataset.options, is_table=True)


def _lend_names(datasets: Sequence[Dataset], query: Query) -> None:
    """A database's dump has no header, and its columns are in the order of the table's."""
    if all(dataset.options.header_line != 0 for dataset in datasets):
        return
    names = next(filter(None, (dataset.own_names(query) for dataset in datasets)), [])
    for dataset in datasets:
        dataset.borrowed_names = names
