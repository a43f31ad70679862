"""Change feeds: inputs whose rows are inserted or deleted.

Delta Lake and Iceberg mark each row in the column `_change_type`. Debezium's events are first rewritten as such rows.
"""
