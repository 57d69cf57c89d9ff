"""From a network to a cached shared library."""
