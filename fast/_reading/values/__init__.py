"""From a column as it was read to keys or deltas, whatever its format."""
