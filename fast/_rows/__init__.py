"""From a table to the batches that cells take.

A `tables.Table` yields typed batches, and `batches.encoded` turns each into keys, deltas and labels. `memory` is the
table of whatever the caller holds, which `sources` cuts into slices. The table of files is in `fast._reading`.
"""
