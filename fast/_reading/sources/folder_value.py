"""One file's value in a column that is kept in the names of folders."""

from dataclasses import dataclass

import pyarrow as pa

from fast._reading.values.conversion import as_keys


@dataclass(frozen=True)
class FolderValue:
    """One file's value in such a column, as arrays of one row."""

    text: pa.Array
    #: A number if all the column's values are, as Arrow has it; otherwise the text.
    typed: pa.Array
    #: Whether the folder is inside one that was given, or tells the files apart. If not, it is read only when named.
    in_whole_row: bool

    @property
    def is_number(self) -> bool:
        return bool(self.typed.type != self.text.type)

    def read_as(self, key_type: str | None) -> pa.Array:
        """Take the type of another table's column, if the text has its form."""
        if key_type is None:
            return self.typed
        converted = as_keys(self.text, key_type, ".")
        return self.typed if converted.bad.any() else converted.values
