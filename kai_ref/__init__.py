"""A slow, readable simulator of the KaiABC clock, against which the fast engine is checked.

It follows docs/model.md and the layered Gillespie algorithm of Paijmans, Lubensky and ten Wolde
(2017, doi:10.1371/journal.pcbi.1005415). It shares no code or default value with `kai`, so that a
mistake in one shows up as a difference between the two. Units are hours, µM and kT.

Beyond the paper, and off unless asked for, are counted KaiB, site mutants, kinds of hexamer,
temperature and growth.
"""

from kai_ref.rates import reaction_rates
from kai_ref.state import Hexamer, Model, Monomer, counted_hexamer, random_hexamer
from kai_ref.tube import Event, Tube

__all__ = [
    "Event",
    "Hexamer",
    "Model",
    "Monomer",
    "Tube",
    "counted_hexamer",
    "random_hexamer",
    "reaction_rates",
]
