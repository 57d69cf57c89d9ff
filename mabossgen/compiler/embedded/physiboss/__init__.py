"""mabossgen in place of libMaBoSS inside PhysiCell. The C++ is in `runtime/physiboss/`."""
