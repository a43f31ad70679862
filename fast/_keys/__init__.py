"""Keys of any type and origin, brought to the encoding of `spec/format/keys.md` and hashed."""

from fast._keys.columns import Column, hash_columns, plain_integers
from fast._keys.convert import key_columns

__all__ = ["Column", "hash_columns", "key_columns", "plain_integers"]
