"""Follow a PostgreSQL table by logical decoding.

| Module | Job |
|---|---|
| `table` | Scans, reads changes, and makes the two meet |
| `catalog` | Checks that the log will tell of every change, and notices the changes that it never tells of |
| `log` | Positions in the write-ahead log, and what must be waited for |
| `slots` | Creates, reads and advances the replication slot |
| `pgoutput` | Takes the slot's messages apart into columns of text |
| `values` | Turns that text into the values that a scan gives |
"""
