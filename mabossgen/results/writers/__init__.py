"""One module for each of the files that a result is saved as."""
