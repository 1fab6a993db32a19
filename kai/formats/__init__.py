"""The files that describe simulations: kai's own, the authors' program's, and BioNetGen's."""
