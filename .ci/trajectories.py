"""Print a digest of several seeded runs. Two systems give the same runs if they print the same."""

import hashlib
import sys

import kai

TUBES = {
    "standard": {"atp": 0.5},
    "large": {"hexamers": 20_000, "hours": 12},
    "calibrated": {"model": "calibrated-2", "kaib_total": 3.5, "atp": 0.5},
    "mixed": {"mutant": "AE=0.25", "mixed": True, "start": "phosphorylated"},
    "growing": {"doubling_time": 12, "replicates": 2},
    "nights": {"protocol": {"at": 12, "until": 24, "every": 24, "atp": 0.25}},
    "warm": {"temperature": 37, "q10": {"all": 1.8, "ci_hydrolysis": 1.1}},
}

sys.stdout.reconfigure(newline="\n")
for name, settings in TUBES.items():
    run = kai.simulate(**{"hours": 96, "seed": 1} | settings)
    print(name, run.events, hashlib.sha256(run.trace.to_numpy().tobytes()).hexdigest()[:16])
