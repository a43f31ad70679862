"""Following a table: each source, the state and the command."""
