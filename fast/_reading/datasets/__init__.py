"""From the readers of one input to its typed batches, with every column in its role and of its type."""
