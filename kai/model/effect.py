"""What was given and would change nothing. That is refused in a call, and noted in a file."""

from collections.abc import Collection, Iterator, Sequence
from itertools import chain

from kai.errors import InputError
from kai.messages import flag, note
from kai.model.experiment import Experiment, conditions_at, given_of, kinds_of, timeline_of
from kai.model.growth import if_growing
from kai.model.kinds import hexamers_of
from kai.model.parameters import stated
from kai.model.protocol import Step
from kai.model.settings import HELD
from kai.model.units import molecules
from kai.model.variants import multiples_in, values_of

#: The setting or parameter that is refused, if a call gave it; and the reason.
_Finding = tuple[str | None, str]


def check_effect(tubes: Sequence[Experiment], given: Collection[str]) -> None:
    """`given` are the call's settings and parameters. One that changes any of the tubes counts."""
    findings = [[*_without_effect(each, given)] for each in tubes]
    if tubes and all(lacking := [*map(_too_little, tubes)]):
        raise InputError(f"{lacking[0]} Simulate more, with {flag('hexamers')}.")
    for name, reason in dict.fromkeys(chain(*findings)):
        # A tube in which the setting is 0 or false does not show that it has an effect.
        if all(
            (name, reason) in own or not getattr(tube, name or "", True)
            for tube, own in zip(tubes, findings, strict=True)
        ):
            if name in given:
                raise InputError(reason)
            note(reason)


def why_no_kaib_is_added(experiment: Experiment, step: Step) -> str | None:
    if step.add_kaib and conditions_at(experiment, step.at).kaib_total == 0:
        return (
            f"add_kaib at {step.at:g} h adds nothing, since this tube counts its KaiB and its "
            "total is 0. Give the µM to add, as add_kaib_total."
        )
    return None


def _without_effect(tube: Experiment, given: Collection[str]) -> Iterator[_Finding]:
    if tube.mixed and not tube.mutant:
        yield (
            "mixed",
            (
                "mixed puts mutant and wild-type monomers in the same hexamers, but there is no "
                f"mutant. Name one with its share, as in {flag('mutant', {'AE': 0.25})}, or leave "
                "mixed out."
            ),
        )
    is_added = any(step.add_kaib or step.add_kaib_total for step in tube.protocol)
    is_left_out = "kaib" in given and "kaib_total" not in given
    if tube.kaib_total and not (tube.kaib or is_added or is_left_out):
        yield "kaib_total", "kaib is false, so no KaiB binds, whatever kaib_total is. Keep one."
    for step in tube.protocol:
        if reason := why_no_kaib_is_added(tube, step):
            yield "protocol", reason
    if tube.times and "dt" in given:
        yield "dt", "The list of times takes the place of dt. Keep one."
    yield from _parameters_without_effect(tube)


def check_in_force(tube: Experiment, given: Collection[str]) -> None:
    """For a tube that begins at time 0, so that nothing comes before a step then."""
    if not any(step.at == 0 for step in tube.protocol):
        return
    changes = timeline_of(tube, tube.hours)
    # A file's step that a flag has overridden has the flag's value.
    first = dict(changes[0][1].parameters)
    refuse_overruled(
        [it for it, value in tube.parameters if it in given and value != first[it]], [tube]
    )
    for name in set(HELD).intersection(given):
        if all(if_growing(getattr(then, name)) != getattr(tube, name) for _, then in changes):
            raise InputError(
                f"The steps set {name} from 0 h to the end, so the {name} that you gave changes "
                "nothing. Keep one."
            )


def check_late_steps(tube: Experiment) -> None:
    """For a tube that ends with its run. Whoever gives the end may mean to cut the steps short."""
    if late := [step.at for step in tube.protocol if step.at > tube.hours]:
        reason = f"The run ends at {tube.hours:g} h, before the step at {min(late):g} h."
        if "hours" not in given_of(tube).settings:
            raise InputError(f"{reason} Say how long to run, with {flag('hours')}.")
        note(reason)


def overruled_in(tube: Experiment) -> set[str]:
    """The parameters for which every kind, or a lasting step at time 0, has a value of its own."""
    steps = [it.parameters for it in tube.protocol if not (it.at or it.until)]
    return _owned_by_every_kind(tube).union(*steps)


def _owned_by_every_kind(tube: Experiment) -> set[str]:
    return set.intersection(*(set(it.parameters) for it in kinds_of(tube) if it.share))


def refuse_overruled(names: Collection[str], tubes: Sequence[Experiment]) -> None:
    """Of parameters that are set, fitted or varied for these tubes."""
    if idle := sorted(set(names).intersection(*map(overruled_in, tubes))):
        raise InputError(
            f"A step at 0 h, or every kind of hexamer, has its own {idle[0]}, so the tube's "
            "changes nothing. Take it out there."
        )


def _parameters_without_effect(tube: Experiment) -> Iterator[_Finding]:
    usual, owned = values_of(tube.model), _owned_by_every_kind(tube)
    of_parts = [multiples_in(it.parameters) for it in tube.kinds]
    of_parts += [multiples_in(it.parameters) for it in tube.protocol]
    for nth, factors in enumerate([given_of(tube).multiples, *of_parts]):
        for name in (name for name in factors if not usual[name] and factors[name] != 1):
            reason = f"{name} is 0 in the model {tube.model}, as is any multiple. Give a number."
            yield None if nth else name, reason
    for name in stated(tube.parameters):
        if name in owned:
            yield name, f"Every kind of hexamer has its own {name}, so the tube's changes nothing."


def _too_little(tube: Experiment) -> str | None:
    for amount, what in (
        (tube.kaia, "KaiA is not one dimer"),
        (tube.kaib_total, "KaiB is not one monomer"),
    ):
        if amount and not molecules(amount, tube.volume):
            return f"{amount:g} µM of {what} in so small a tube."
    kinds = kinds_of(tube)
    for kind, count in zip(kinds, hexamers_of(kinds, tube.hexamers), strict=True):
        if kind.share and not count:
            return f"The share of {kind.name!r} is not one hexamer in so small a tube."
    return None
