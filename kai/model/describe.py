"""A tube in words and as JSON, with KaiA and KaiC in both of the usual units."""

from collections.abc import Mapping, Sequence
from typing import Any

from kai.model.experiment import Experiment, conditions_at, given_of, has_kinds, is_papers_tube
from kai.model.growth import if_growing
from kai.model.kinds import mutant_of
from kai.model.parameters import Value
from kai.model.settings import HELD, SIZES, held_in_words
from kai.model.start import start_text
from kai.model.units import MONOMERS_IN, in_monomers
from kai.model.variants import differences, nearest_model

_MOST_NAMED = 4
#: The ATP always has its place, and these only if they are not as usual.
_OTHERS_HELD = [name for name in HELD if name != "atp"]


def facts_of(experiment: Experiment) -> dict[str, Any]:
    """When the trace begins."""
    then = conditions_at(experiment, experiment.record_from)
    return {
        "atp": then.atp,
        "kaia": then.kaia,
        "kaic": then.kaic,
        "kaib": then.kaib,
        "kaia_monomers": then.kaia * MONOMERS_IN["kaia"],
        "kaic_monomers": then.kaic * MONOMERS_IN["kaic"],
        "kaib_total": then.kaib_total,
    } | {name: if_growing(getattr(then, name)) for name in HELD}


def describe(*tubes: Experiment) -> list[str]:
    """Short lines on a tube as it is when its trace begins. The last names its model.

    Of several tubes, they give what all share, and name what varies.
    """
    each = [_recipe(tube) for tube in tubes]
    varied = _differing(each)
    shared = {name: text for name, text in each[0].items() if text and name not in varied}

    def sentence(separator: str, *names: str) -> str:
        return separator.join(shared[name] for name in names if name in shared)

    mixture = sentence(", ", "ATP", "KaiB", *_OTHERS_HELD, "Q10s", "size")
    if mixture and any(tube.protocol for tube in tubes):
        begins = {tube.record_from for tube in tubes}
        mixture = (
            f"At {begins.pop():g} h: {mixture}" if len(begins) == 1 else f"At first: {mixture}"
        )
    # Where kai chose the sizes, they are no part of the question.
    if "size" in varied and not any(given_of(tube).settings & {*SIZES} for tube in tubes):
        varied.remove("size")
        mixture = ", ".join(filter(None, [mixture, _sizes(tubes)]))
    model, varied_parameters = _model(tubes)
    lines = [
        mixture[:1].upper() + mixture[1:],
        sentence("; ", "KaiA", "KaiC"),
        sentence("", "mutant monomers, mixed within hexamers"),
        sentence("", "shares of the kinds"),
        f"Varied: {', '.join(varied + varied_parameters)}" if varied or varied_parameters else "",
        "; ".join(filter(None, [model, shared.get("start")])),
    ]
    return [f"{line}." for line in lines if line]


def describe_model(*tubes: Experiment) -> str:
    """The model alone, for results whose rows each state their own recipe."""
    return f"{_model(tubes)[0]}."


def describe_size(*tubes: Experiment) -> str:
    return f"Tubes of {_sizes(tubes)}."


def _sizes(tubes: Sequence[Experiment]) -> str:
    sizes = sorted({tube.hexamers for tube in tubes})
    return f"{sizes[0]:,}{f' to {sizes[-1]:,}' * (len(sizes) > 1)} hexamers"


def distinctions(tubes: Sequence[Experiment]) -> list[list[str]]:
    """For each tube, the part of its recipe that `describe` names as varied."""
    each = [_recipe(tube) for tube in tubes]
    varied = _differing(each)
    return [[recipe[name] for name in varied if recipe[name]] for recipe in each]


def _recipe(tube: Experiment) -> dict[str, str]:
    """Each part in words, or empty where it goes without saying."""
    then = conditions_at(tube, tube.record_from)
    kaib = "with KaiB" if then.kaib_total is None else f"KaiB {then.kaib_total:.4g} µM"
    monomers = in_monomers({"kaia": then.kaia, "kaic": then.kaic})
    q10s = [f"{factor:g} for {name}" for name, factor in tube.q10.items()]
    mixed = shares = ""
    if tube.mixed and tube.mutant:
        mutant, share = mutant_of(then.kinds[0])
        mixed = f"{share * 100:.3g}% of the monomers are {mutant}, mixed within hexamers"
    if has_kinds(tube) and (tube.kinds or not tube.mixed):
        shares = f"Hexamers: {_some([f'{it.share * 100:.3g}% {it.name}' for it in then.kinds])}"
    return {
        "ATP": held_in_words("atp", then.atp),
        "KaiB": kaib if then.kaib else "no KaiB",
        **{name: _held(tube, name, getattr(then, name)) for name in _OTHERS_HELD},
        "Q10s": f"Q10 {' and '.join(q10s)}" * bool(q10s),
        "size": f"{tube.hexamers:,} hexamers" + " (the paper's tube)" * is_papers_tube(tube),
        "KaiA": f"KaiA {then.kaia:.4g} µM as dimers = {monomers['kaia']:.4g} as monomers",
        "KaiC": f"KaiC {then.kaic:.4g} µM as hexamers = {monomers['kaic']:.4g} as monomers",
        "mutant monomers, mixed within hexamers": mixed,
        "shares of the kinds": shares,
        "start": ""
        if tube.start == "unphosphorylated"
        else f"start {start_text(tube.start, '.3g')}",
    }


def _held(tube: Experiment, name: str, value: float) -> str:
    """Empty if it has its default throughout."""
    values = {if_growing(getattr(each, name)) for each in (tube, *tube.protocol)}
    return (
        held_in_words(name, value) if values - {None, Experiment.model_fields[name].default} else ""
    )


def _differing(each: Sequence[Mapping[str, object]]) -> list[str]:
    return [name for name, first in each[0].items() if any(it[name] != first for it in each)]


def _model(tubes: Sequence[Experiment]) -> tuple[str, list[str]]:
    """In words, by kind of hexamer if they differ; and the changed parameters that vary."""
    by_kind: dict[str, list[tuple[str, dict[str, Value]]]] = {}
    for tube in tubes:
        then = conditions_at(tube, tube.record_from)
        for kind in then.kinds:
            values = dict(then.parameters) | kind.parameters
            # A kind may come from a tube of another model, of which it keeps only the values.
            model = nearest_model(values, tube.model) if kind.parameters else tube.model
            by_kind.setdefault(kind.name, []).append((model, values))
    kinds_with: dict[str, list[str]] = {}
    varied: dict[str, None] = {}
    for name, cases in by_kind.items():
        changed = {
            it: value for model, own in cases for it, value in differences(own, model).items()
        }
        differing = _differing([values for _, values in cases])
        varied |= dict.fromkeys(it for it in changed if it in differing)
        shared = [
            f"{it} = {value if isinstance(value, str) else format(value, '.4g')}"
            for it, value in changed.items()
            if it not in differing
        ]
        models = " or ".join(dict.fromkeys(model for model, _ in cases))
        words = f"{models} with {_some(shared)}" if shared else models
        kinds_with.setdefault(words, []).append(name)
    label = "Models" if len({tube.model for tube in tubes}) > 1 else "Model"
    if len(kinds_with) == 1:
        return f"{label} {next(iter(kinds_with))}", list(varied)
    parts = [f"{_some(names)}: {words}" for words, names in kinds_with.items()]
    return f"Model of {_some(parts, '; of ')}", list(varied)


def _some(items: list[str], separator: str = ", ") -> str:
    more = f" and {len(items) - _MOST_NAMED} more" if len(items) > _MOST_NAMED else ""
    return separator.join(items[:_MOST_NAMED]) + more
