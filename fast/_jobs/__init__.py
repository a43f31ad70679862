"""Name the keys that a sketch only counts, by reading the data again."""
