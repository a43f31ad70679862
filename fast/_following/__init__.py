"""Keep a saved sketch equal to that of a table that changes.

`followed` says what a source must provide, `refreshing` brings a state up to date from one, and `state` is the file.
"""
