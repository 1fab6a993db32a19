"""Hexamers as rows of small counts, the form in which they enter and leave the engine."""

import numpy as np
from numpy.typing import NDArray

from kai.model.start import FORMS

CLASSES = [f"{form}_{nucleotide}" for form in FORMS for nucleotide in ("atp", "adp")]
PLAIN = [*CLASSES, "ci_adp", "active", "kaia_cii", "kaib", "kaia_ci"]
#: How many of the monomers in each class are mutants.
MUTANT_CLASSES = [f"mutant_{name}" for name in CLASSES]
ROW = [*PLAIN, "kind", *MUTANT_CLASSES]
KIND = ROW.index("kind")

HexamerRows = NDArray[np.uint8]
