"""A compiler for stochastic Boolean models written in MaBoSS's language."""
