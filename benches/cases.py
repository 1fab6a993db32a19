"""The tubes that are timed, as settings of `kai.simulate`."""

from typing import Any

STANDARD: dict[str, dict[str, Any]] = {"100% ATP": {}, "50% ATP": {"atp": 0.5}}

REGIMES: dict[str, dict[str, Any]] = {
    "calibrated": {"model": "calibrated"},
    "no KaiB": {"kaib": False},
    "tenfold KaiA": {"kaia": 6},
    "no-cii-hydrolysis": {"model": "no-cii-hydrolysis", "atp": 0.5},
    "20 hexamers": {"volume": 20 / 360},
    "a pool of KaiB": {"kaib_total": 3.5},
    "eight kinds": {
        "kinds": [
            {"name": str(nth), "share": 1 / 8, "parameters": {"transfer_ut": 0.46 + nth / 100}}
            for nth in range(8)
        ]
    },
    "mixed hexamers": {"mutant": {"SA": 0.5}, "mixed": True},
}

GROWING: dict[str, Any] = {"doubling_time": 24}

#: As a prediction needs it: 20,000 hexamers.
LARGE: dict[str, Any] = {
    "model": "calibrated",
    "kaib_total": 3.5,
    "volume": 20_000 / 360,
    "hours": 72,
}

#: Whole processes, as the words after `kai`.
COMMANDS = {"plain": "simulate --atp 0.5", "with a picture": "simulate --atp 0.5 --plot x.png"}

SIZES = (20, 72, 720, 7_200, 72_000, 720_000)


def with_steps(count: int) -> dict[str, Any]:
    """Lasting changes of ATP, in a tube so small that its reactions take no time."""
    protocol = [{"at": (nth + 1) / 1000, "atp": 0.3 + nth % 2 / 2} for nth in range(count)]
    return {"volume": 4 / 360, "times": [count / 1000], "protocol": protocol}


def of_size(hexamers: int) -> dict[str, Any]:
    """At least one whole cycle, since the cost of an event changes with the phase."""
    return {"volume": hexamers / 360, "hours": 24 * max(1, 7200 // hexamers)}
