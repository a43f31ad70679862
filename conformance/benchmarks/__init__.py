"""Speed, size and error, measured beside the peers. Run ``python -m conformance.benchmarks --help``."""
