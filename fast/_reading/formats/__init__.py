"""A reader for each format, with its helpers. `choice` picks one."""
