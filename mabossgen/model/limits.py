"""Bounds on input, each far above real use, so that absurd input is refused quickly."""

MAX_FILE_BYTES = 32 * 2**20
MAX_NODES = 50_000
MAX_NESTING = 200
MAX_WINDOWS = 1_000_000
# Window sums are exact 64-bit integers in units of 2**-32 of a window.
MAX_SAMPLES = 2_000_000_000
