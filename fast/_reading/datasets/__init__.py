"""From the readers of one input to its updates, with every column in its part and of its type."""
