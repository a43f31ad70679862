"""Functions of a count, each as the mixture of harmonics that it is."""
