"""Filling in the template of a BioNetGen model with a tube's parameters and molecules."""

import math
from collections import Counter
from functools import cache
from importlib import resources
from itertools import combinations_with_replacement, product
from typing import Unpack

import jinja2
import numpy as np

from kai._engine import VERSION
from kai.files.stamps import write_stamped
from kai.files.writing import PathLike, output_path
from kai.formats.bngl.limits import FLIP_CAP, refuse_what_is_not_carried
from kai.formats.recipe import Source, experiment_from
from kai.model.experiment import Experiment, has_size, initial_conditions, seeded
from kai.model.keywords import Settings
from kai.model.parameters import DECLARATIONS, FIXED_FOR_LIFE, RATES
from kai.model.size import PAPERS_VOLUME
from kai.model.start import FORMS, fractions_or_counts, start_text
from kai.model.temperature import STANDARD
from kai.model.units import MOLECULES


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


#: These shape the molecules and rules, so they are no parameters of the file.
_BUILT_IN = ("closed_means", *FIXED_FOR_LIFE)
_OF_THE_POOL = ("kaib_reference", "kaib_order")
#: NFsim's own limit, which leaves room for the proteins that a user adds.
_USUAL_MOLECULES = 200_000
#: Not every editor of BNGL reads UTF-8.
_IN_ASCII = str.maketrans({"µ": "u", "·": ".", "→": "->"})

#: A name, its value or expression, and its comment.
_Row = tuple[str, str, str]


def export(
    path: PathLike,
    experiment: Source = None,
    /,
    *,
    force: bool = False,
    **settings: Unpack[Settings],
) -> None:
    """Write a tube as a BioNetGen model, with the action that runs it in NFsim.

    Args:
        path: The .bngl file to write.
        experiment: An `Experiment`, or a TOML or .par file. The standard tube if left out.
        settings: As for `simulate`. What the model cannot carry, such as a `protocol` or a
            `mutant`, raises `InputError`.
    """
    target = output_path(path, [".bngl"])
    tube = experiment_from(experiment, settings)
    # NFsim is far too slow for a tube that stands for a real one.
    tube = tube if has_size(tube) else tube.replace(volume=PAPERS_VOLUME)
    write_stamped(target, bngl_text(tube), "model", force)


def bngl_text(experiment: Experiment) -> str:
    refuse_what_is_not_carried(experiment)
    experiment = seeded(experiment)
    conditions, values = initial_conditions(experiment), dict(experiment.parameters)
    rng = np.random.default_rng(
        np.random.SeedSequence(experiment.seed, spawn_key=[experiment.first_replicate])
    )
    built_in = [(name, values[name], DECLARATIONS[name].meaning) for name in _BUILT_IN]
    counts = experiment.hexamers, conditions.kaia_dimers, conditions.kaib_monomers or 0
    text = _template().render(
        {name: values[name] for name in _BUILT_IN},
        version=VERSION,
        model=experiment.model,
        seed=experiment.seed,
        replicate=experiment.first_replicate,
        built_in=[
            *built_in,
            ("kaic", _number(experiment.kaic), "µM of KaiC hexamers"),
            ("start", start_text(experiment.start, "g"), "the phosphoforms at time 0"),
        ],
        tube=_aligned(_tube_rows(experiment)),
        flip_cap=_number(FLIP_CAP),
        q10=experiment.q10,
        parameters=_aligned(_parameter_rows(experiment)),
        pool=experiment.kaib_total is not None,
        grows=experiment.doubling_time is not None,
        hexamers=experiment.hexamers,
        # NFsim takes a seed of 31 bits.
        nfsim_seed=rng.integers(1, 2**31),
        start=draw_start(experiment, rng),
        hours=_number(experiment.hours),
        steps=round(experiment.hours / experiment.dt),
        most_molecules=max(_USUAL_MOLECULES, 2 * max(counts)),
    )
    return text.translate(_IN_ASCII)


@cache
def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        trim_blocks=True, keep_trailing_newline=True, undefined=jinja2.StrictUndefined
    )
    return environment.from_string(
        resources.files("kai.formats.bngl").joinpath("model.bngl.jinja").read_text("utf-8")
    )


def _number(value: float) -> str:
    """With every digit that it has."""
    return repr(float(value)).removesuffix(".0")


def _tube_rows(experiment: Experiment) -> list[_Row]:
    conditions = initial_conditions(experiment)
    rows = [
        ("atp", _number(experiment.atp), "ATP/(ATP+ADP) in the bulk"),
        ("volume", _number(experiment.volume), "cubic micrometres"),
        ("per_micromolar", f"{MOLECULES}*volume", "molecules"),
        ("kaia_dimers", str(conditions.kaia_dimers), f"{experiment.kaia:g} µM"),
        ("kaib_present", str(int(experiment.kaib)), "1 if KaiB binds, 0 if not"),
    ]
    if experiment.kaib_total is not None:
        rows += [("kaib_monomers", str(conditions.kaib_monomers), f"{experiment.kaib_total:g} µM")]
    if experiment.doubling_time is not None:
        rows += [
            ("doubling_time", _number(experiment.doubling_time), "hours"),
            ("turnover", "ln(2)/doubling_time", "1/h: each hexamer is replaced at this rate"),
        ]
    if experiment.q10:
        rows += [
            ("temperature", _number(experiment.temperature), "degrees C"),
            ("tens", f"(temperature - {STANDARD:g})/10", "tens of degrees above the standard"),
        ]
    for name, q10 in experiment.q10.items():
        of = "every rate without its own" if name == "all" else name
        rows += [(f"q10_{name}", _number(q10), f"the Q10 of {of}")]
    return rows


def _parameter_rows(experiment: Experiment) -> list[_Row]:
    rows = []
    for name, value in experiment.parameters:
        if name in _BUILT_IN or (name in _OF_THE_POOL and experiment.kaib_total is None):
            continue
        declared, text = DECLARATIONS[name], _number(value)
        q10 = name if name in experiment.q10 else "all"
        if name in RATES and q10 in experiment.q10:
            text += f"*q10_{q10}^tens"
        rows.append((name, text, ": ".join(filter(None, (declared.unit, declared.meaning)))))
    return rows


def _aligned(rows: list[_Row]) -> list[str]:
    names, values = (max(len(row[column]) for row in rows) for column in (0, 1))
    return [f"{name:{names}}  {value:{values}}  # {comment}" for name, value, comment in rows]
