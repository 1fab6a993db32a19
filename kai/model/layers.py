"""What each source says about a tube, and the one place where several sources are merged.

A source is a file, a stored experiment, a row of a table, or the keywords or flags of a call. Each
becomes a `Layer`, whose amounts are converted at once by that source's own unit.
"""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal

from kai.errors import InputError, unknown_name
from kai.messages import caller, flag
from kai.model.growth import NO_GROWTH
from kai.model.parameters import (
    DECLARATIONS,
    NAMES_OF_KEY,
    Parameters,
    by_own_names,
    is_whole,
    stated,
)
from kai.model.protocol import Step, held_by, in_dimers, needs_unit, pipettes, steps_of
from kai.model.settings import HELD, SETTINGS, SIZES
from kai.model.temperature import checked_q10
from kai.model.units import MONOMERS_IN, in_oligomers, unit_named
from kai.model.variants import differences, multiples_in, values_of

#: A job's own default; a TOML or .par file or a plan; an `Experiment`, a saved run or a tube; a lab
#: table; or a call.
Origin = Literal["default", "file", "experiment", "table", "call"]
_NEVER_EMPTY = ("hexamers", "parameters", "concentrations")


@dataclass(frozen=True)
class Layer:
    origin: Origin
    #: KaiA and KaiC count dimers and hexamers, and parameters have kai's own names.
    values: Mapping[str, Any] = field(default_factory=dict)
    #: What the source counted them in; None if it says nothing of amounts.
    unit: str | None = None
    #: Whether its steps follow those of the layers beneath, and do not replace them.
    adds_steps: bool = False


def layer_from(origin: Origin, settings: Mapping[str, Any], unit: str | None = None) -> Layer:
    """`unit` holds if the settings have amounts and name none. The default is oligomers."""
    for name in settings.keys() - SETTINGS.keys():
        if name in DECLARATIONS or name in NAMES_OF_KEY:
            raise InputError(f"{name} is a parameter. Give it as parameters={{{name!r}: ...}}.")
        raise unknown_name("setting", name, SETTINGS)
    values = {key: it for key, it in settings.items() if it is not None or key not in _NEVER_EMPTY}
    refuse_two_sizes(values)
    if "protocol" in values:
        values["protocol"] = steps_of(values["protocol"])
    named = unit_named(values.pop("concentrations", None))
    unit = named or ((unit or "oligomer") if amounts_in(values) else None)
    if unit == "monomer":
        values = in_oligomers(values)
    if "protocol" in values:
        values["protocol"] = [in_dimers(it, unit) for it in values["protocol"]]
    if "q10" in values:
        values["q10"] = checked_q10(values["q10"])
    if "parameters" in values and not is_whole(values["parameters"]):
        values["parameters"] = by_own_names(values["parameters"])
    return Layer(origin, values, unit)


def refuse_two_sizes(names: Collection[str]) -> None:
    if all(name in names for name in SIZES):
        raise InputError("hexamers and volume both set the size of the tube. Keep one.")


def amounts_in(settings: Mapping[str, Any]) -> list[tuple[str, Any]]:
    """Those that could count monomers or oligomers."""
    own = [(name, settings[name]) for name in MONOMERS_IN if name in settings]
    return own + [
        ("add_kaia", it.add_kaia) for it in steps_of(settings.get("protocol")) if needs_unit(it)
    ]


def call_layer(
    settings: Mapping[str, Any], beneath: Sequence[Layer], varied: Mapping[str, Any] | None = None
) -> Layer:
    """Keywords or flags that change what other sources gave. A sweep also has `varied` amounts."""
    if "protocol" in settings:
        settings = {**settings, "protocol": steps_of(settings["protocol"])}
    amounts = amounts_in(settings) + amounts_in(varied or {})
    units = {layer.unit for layer in beneath} - {None}
    if named := unit_named(settings.get("concentrations")):
        if not amounts and named not in units:
            raise InputError(
                f"{flag('concentrations')} has no amount to apply to: it is the unit of the kaia, "
                "kaic and add_kaia that are given beside it. A file or a heading that has a unit "
                "keeps its own. Leave it out."
            )
        return layer_from("call", settings)
    in_doubt = [(name, amount) for name, amount in amounts if amount != 0]
    if not (in_doubt and "monomer" in units):
        return layer_from("call", settings)
    # Flags always follow the unit of what they change. Code may have taken a number from a result,
    # which counts oligomers, so keywords follow only a file.
    if len(units) == 1 and (
        caller().uses_flags or any(it.origin == "file" and it.unit for it in beneath)
    ):
        return replace(layer_from("call", settings, "monomer"), unit="monomer")
    name, amount = in_doubt[0]
    has_table = any(layer.origin == "table" and layer.unit for layer in beneath)
    raise InputError(
        f"{name} = {amount} could count monomers, as some of this tube's amounts were given, or "
        f"{'hexamers' if name == 'kaic' else 'dimers'}, as results do. Add "
        f"{flag('concentrations', 'monomer')} or {flag('concentrations', 'oligomer')}."
        + " That also holds for a table's columns, unless their headings name a unit."
        * has_table
    )


def names_in(layers: Iterable[Layer]) -> set[str]:
    return {name for layer in layers for name in layer.values}


def merged(layers: Sequence[Layer]) -> dict[str, Any]:
    """The settings, with each layer overriding those before it."""
    values: dict[str, Any] = {"parameters": {}}
    for layer in layers:
        new = dict(layer.values)
        # Each of these pairs says one thing in two ways.
        for name in SIZES if new.keys() & {*SIZES} else ():
            values.pop(name, None)
        if "dt" in new:
            values.pop("times", None)
        if new.get("times") is not None:
            values.pop("hours", None)
        if new.get("q10"):
            new["q10"] = values.get("q10", {}) | new["q10"]
        if layer.adds_steps:
            new["protocol"] = [*values.get("protocol", ()), *new.get("protocol", ())]
        steps = new.get("protocol", values.get("protocol", ()))
        if new.get("kaib_total") and not any(it.add_kaib or it.add_kaib_total for it in steps):
            values.pop("kaib", None)
        new["parameters"] = _parameters(values, new)
        values |= new
    return values


def at_the_start(beneath: Sequence[Layer], over: Layer, time: float = 0.0) -> list[Layer]:
    """A lasting step at the first `time` is a starting condition, so a later layer overrides it."""
    held = {name: over.values[name] for name in HELD if name in over.values}
    if held.get("doubling_time", 0) is None:
        held["doubling_time"] = NO_GROWTH
    parameters = by_own_names(over.values.get("parameters", {}))
    without_kaib = (
        {"add_kaib": False, "add_kaib_total": 0} if over.values.get("kaib") is False else {}
    )

    def overridden(steps: Iterable[Step]) -> Iterator[Step]:
        for step in steps:
            if step.at != time or step.until:
                yield step
                continue
            own = {name: it for name, it in held.items() if getattr(step, name) is not None}
            own |= {name: it for name, it in without_kaib.items() if getattr(step, name)}
            if rates := step.parameters.keys() & parameters.keys():
                own["parameters"] = step.parameters | {name: parameters[name] for name in rates}
            if not own:
                yield step
            elif pipettes(left := step.model_copy(update=own)) or held_by(left):
                yield in_dimers(Step(**dict(left)), None)

    return [
        replace(it, values={**it.values, "protocol": [*overridden(it.values["protocol"])]})
        if it.values.get("protocol")
        else it
        for it in beneath
    ]


def _parameters(earlier: Mapping[str, Any], new: Mapping[str, Any]) -> dict[str, Any]:
    """Values that were set earlier outlast a change of model."""
    kept, given = earlier["parameters"], new.get("parameters", {})
    model = new.get("model", earlier.get("model", "published"))
    if isinstance(given, Parameters):
        # Beside a model, they bring what is their own, or else the model would change nothing.
        own = given.changes() if "model" in new else differences(dict(given), model)
        return own | stated(given)
    for name in sorted((kept.keys() - multiples_in(kept).keys()) & multiples_in(given).keys()):
        if kept[name] != (usual := values_of(model)[name]):
            raise InputError(
                f"{name} = {given[name]} could multiply the {kept[name]} that was set before, or "
                f"the value in the model {model}, {usual:g}. Give the number that you mean."
            )
    return {**kept, **given}
