"""How much of a tube's swing is counting noise: the rule in `kai/analysis/counting_noise.py`.

python benches/counting_noise.py
"""

from collections import Counter

import numpy as np

import kai

CALIBRATED = {"model": "calibrated"}
TUBES = {
    "published": {},
    "published, 50% ATP": {"atp": 0.5},
    "calibrated": CALIBRATED,
    "calibrated, ci_hydrolysis 1.5x": CALIBRATED | {"parameters": {"ci_hydrolysis": "1.5x"}},
    "calibrated, half the KaiA": CALIBRATED | {"kaia": 0.3},
}

if __name__ == "__main__":
    for name, settings in TUBES.items():
        for hexamers, replicates in ((720, 8), (2880, 4), (11520, 2)):
            run = kai.simulate(hexamers=hexamers, replicates=replicates, seed=1, **settings)
            tubes = run.trace.filter(run.trace["time_h"] >= 48).partition_by("replicate")
            found = [kai.rhythm(each) for each in tubes]
            predicted = np.mean([1 / (hexamers * each["phosphorylated"].var()) for each in tubes])
            measured = np.mean([1 - each.coherence for each in found if each.coherence])
            print(
                f"{name}, {hexamers} hexamers: does not repeat {measured:.3f}, predicted "
                f"{predicted:.3f}; {dict(Counter(each.verdict for each in found))}; "
                f"advised {run.rhythm().enough_hexamers}"
            )
