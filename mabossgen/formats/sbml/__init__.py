"""SBML-qual. Reading it needs libSBML."""
