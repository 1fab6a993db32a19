"""Which parameters the second calibration should free. It takes about 15 minutes on two cores.

It measures the slopes of the plan's residuals near `calibrated` with a small `ci_kd_ratio`. On that
linear model it adds one parameter after another: of those whose gain is beyond the noise, the most
useful one that pushes no row out of its tolerance.
"""

import argparse
import tomllib
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np

import kai
from kai.arrays import FloatArray
from kai.fitting.data import data_files_of, parts_of
from kai.fitting.objective import SCREEN, Objective
from kai.fitting.parameter_space import ParameterSpace
from kai.fitting.plan import Method, read_plan
from kai.parallel.tasks import map_tasks
from kai.simulation.variation import Variation

FOLDER = Path(__file__).parents[1] / "examples" / "calibration"
BASE = kai.Experiment(model="calibrated", parameters={"ci_kd_ratio": 0.025}, seed=1)
HEXAMERS, PAIRS, AT_CENTRE = 2000, 190, 40
#: The weakest clock needs a larger tube to have a period at all.
LARGER = {"least KaiA": 4}
#: How far each is moved, in its logarithm or in kT. The first calibration left the wide ones loose.
STEP_OF_RATE, STEP_OF_ENERGY = 0.1, 0.06
OWN_STEPS = {"adp_balance": 0.03, "kaia_energy_s": 0.2} | dict.fromkeys(
    (
        *("ci_kd_ratio", "kaib_order", "kaia_cii_on", "kaia_cii_off", "cii_hydrolysis_kaia"),
        *("kCIInucloffA", "kd_factor_u", "kd_factor_d", "barrier_closed_t", "barrier_closed_d"),
    ),
    0.3,
)
#: Standard errors. More than the usual two, since the best of some thirty is taken.
BEYOND_NOISE = 3


class Linear(NamedTuple):
    """The weighted residuals near the centre."""

    level: FloatArray
    #: By parameter and residual.
    slopes: FloatArray
    pull: float

    def at_best(self, free: list[int]) -> FloatArray:
        """The residuals once these parameters are fitted, followed by those of the pull."""
        design = np.vstack([self.slopes[free].T, self.pull * np.eye(len(free))])
        level = np.append(self.level, np.zeros(len(free)))
        return level - design @ np.linalg.lstsq(design, level)[0]

    def gain(self, free: list[int], added: int) -> float:
        return float(np.sum(self.at_best(free) ** 2) - np.sum(self.at_best([*free, added]) ** 2))


def simulated(
    space: ParameterSpace, objective: Objective
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Moves; half the difference in the residuals across each; and residuals at the centre."""
    steps = [
        OWN_STEPS.get(axis.name, STEP_OF_RATE if axis.logarithmic else STEP_OF_ENERGY)
        for axis in space.axes
    ]
    moves = np.random.default_rng(1).choice([-1, 1], (PAIRS, len(steps))) * steps
    points = space.start + np.vstack([moves, -moves, np.zeros((AT_CENTRE, len(steps)))])
    tasks = [
        Variation(space.values(point), (SCREEN, nth), HEXAMERS, LARGER)
        for nth, point in enumerate(points)
    ]
    up, down, centre = np.split(
        np.array(map_tasks(objective, tasks, None, None)), [PAIRS, 2 * PAIRS]
    )
    return moves, (up - down) / 2, centre


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("store", type=Path, help="an .npz file that keeps the simulations")
    store = parser.parse_args().store
    warnings.simplefilter("ignore", kai.KaiWarning)
    plan = read_plan(FOLDER / "plan-2.toml")
    earlier = tomllib.loads((FOLDER / "plan.toml").read_text("utf-8"))["free"]
    space = ParameterSpace(["ci_kd_ratio", *earlier], BASE.parameters, balanced=True)
    _, parts = data_files_of(plan["data"], BASE, {}, {})
    if not store.exists():
        fitted, _ = parts_of(parts, BASE, Method(free=()), ())
        objective = Objective([each.dataset(None, None) for each in fitted])
        np.savez(store, *simulated(space, objective))
    moves, changes, centre = np.load(store).values()

    def model(pairs: FloatArray, centres: FloatArray) -> Linear:
        slopes = np.linalg.lstsq(moves[pairs], changes[pairs])[0]
        return Linear(centre[centres].mean(axis=0), slopes, plan["pull"])

    whole, draw = model(np.arange(PAIRS), np.arange(AT_CENTRE)), np.random.default_rng(2).choice
    resampled = [model(draw(PAIRS, PAIRS), draw(AT_CENTRE, AT_CENTRE)) for _ in range(300)]
    # The first residuals are the rows' own. Those with a low weight may be given up.
    weights = np.array([each.weight for each in parts[0].read])

    def met(free: list[int]) -> FloatArray:
        return (whole.at_best(free)[: len(weights)] ** 2 <= weights) & (weights >= 1)

    def next_after(free: list[int]) -> int | None:
        gains = {it: whole.gain(free, it) for it in range(len(space.axes)) if it not in free}
        for added in sorted(gains, key=gains.__getitem__, reverse=True):
            error = np.std([each.gain(free, added) for each in resampled])
            lost = np.sum(met(free) & ~met([*free, added]))
            print(f"  {space.axes[added].name}: {gains[added]:.1f} ± {error:.1f}; loses {lost}")
            if gains[added] > BEYOND_NOISE * error and not lost:
                return added
        return None

    free: list[int] = []
    added: int | None = 0
    while added is not None:
        free.append(added)
        names = ", ".join(space.axes[each].name for each in free)
        print(f"With {names}: sum of squares {np.sum(whole.at_best(free) ** 2):.1f}. Gains:")
        added = next_after(free)


if __name__ == "__main__":
    main()
