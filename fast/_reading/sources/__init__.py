"""From an argument to bytes or a table: files, pipes, folders and URIs."""
