"""Every attractor of a model, from its rates, and the share of cells that ends in each."""
