"""The hexamers that an exported tube starts with. BioNetGen takes a fixed list, so kai draws it."""

import math
from collections import Counter
from itertools import combinations_with_replacement, product

import numpy as np

from kai.model.experiment import Experiment
from kai.model.start import FORMS, fractions_or_counts


def draw_start(experiment: Experiment, rng: np.random.Generator) -> list[tuple[list[str], int]]:
    """Each sort of hexamer, as its six `cii` states, with how many there are."""
    start = fractions_or_counts(experiment.start)
    counts = start.get("counts")
    weight_of = dict(zip(FORMS, counts or start["fractions"], strict=True))
    weight_of |= {"ATP": experiment.atp, "ADP": 1 - experiment.atp}
    sorts = [
        monomers
        for monomers in combinations_with_replacement(product(FORMS, ("ATP", "ADP")), 6)
        if not counts or [[form for form, _ in monomers].count(each) for each in FORMS] == counts
    ]
    # Multinomial, up to a constant. With fixed counts, the forms' weights are a constant too.
    weights = np.array(
        [
            math.prod(
                (weight_of[form] * weight_of[pocket]) ** times / math.factorial(times)
                for (form, pocket), times in Counter(monomers).items()
            )
            for monomers in sorts
        ]
    )
    possible = np.flatnonzero(weights)
    drawn = rng.multinomial(experiment.hexamers, weights[possible] / weights.sum())
    return [
        (["_".join(monomer) for monomer in sorts[index]], int(count))
        for index, count in zip(possible, drawn, strict=True)
        if count
    ]
