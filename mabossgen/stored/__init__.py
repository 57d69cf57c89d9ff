"""Results of every kind, read back from the files that they were saved as."""
