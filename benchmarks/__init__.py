"""Speed and memory, measured beside MaBoSS. Run `python -m benchmarks --help`."""
