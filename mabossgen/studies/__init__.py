"""Work built on many runs or on the compiled rates: screens, sweeps, populations, exact."""
