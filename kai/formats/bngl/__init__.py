"""`kai.export`: a tube as a BioNetGen model."""
