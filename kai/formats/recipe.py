"""`Recipe`: all that files and a call say about a tube. Every function reads its settings by it."""

import os
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

from kai.errors import InputError
from kai.files.writing import PathLike
from kai.formats.experiments import read_settings
from kai.model.balance import note_imbalance
from kai.model.effect import check_effect, check_in_force, check_late_steps
from kai.model.experiment import Experiment, layer_of, resolve
from kai.model.layers import Layer, at_the_start, call_layer, layer_from, names_in
from kai.model.protocol import listed, steps_of

#: An experiment, a file that describes one, or None for the standard tube.
Source = Experiment | PathLike | None


@dataclass(frozen=True)
class Recipe:
    """From the weakest to the strongest. A table's own columns lie between the first two."""

    #: Experiments, and the tops of files.
    sources: tuple[Layer, ...] = ()
    #: The parts of files that are for one reaction or condition, by its name.
    reactions: tuple[tuple[str, Layer], ...] = ()
    #: A plan's settings, and a call's.
    overrides: tuple[Layer, ...] = ()

    def with_source(
        self,
        source: Source,
        placeholders: Mapping[str, Any] | None = None,
        adds_steps: bool = False,
    ) -> Self:
        if source is None:
            return self
        if isinstance(source, Experiment):
            return replace(self, sources=(*self.sources, layer_of(source)))
        if not isinstance(source, str | os.PathLike):
            raise InputError(
                f"{source!r:.60} is neither an Experiment nor a file. Name each setting."
            )
        stated = read_settings(source, placeholders)
        own = [(name, layer_from("file", it)) for name, it in stated.pop("reactions", {}).items()]
        top = replace(layer_from("file", stated), adds_steps=adds_steps)
        # The values in a .par file are changes to the paper's model.
        recipe = self.by_default("published") if str(source).lower().endswith(".par") else self
        return replace(self, sources=(*recipe.sources, top), reactions=(*self.reactions, *own))

    def by_default(self, model: str) -> Self:
        """With this model, unless something names another."""
        if "model" in names_in([*self.sources, *self.overrides]):
            return self
        return replace(self, sources=(Layer("default", {"model": model}), *self.sources))

    def with_settings(
        self,
        settings: Mapping[str, Any],
        beside: Sequence[Layer] = (),
        varied: Mapping[str, Any] | None = None,
        of_plan: bool = False,
    ) -> Self:
        """A call's, or a plan's. Any files in their `protocol` become sources.

        `beside` are further layers whose unit the amounts may be meant in, such as a table's.
        """
        recipe, settings = self, dict(settings)
        parts = listed(settings.get("protocol"))
        files = [it for it in parts if names_a_file(it)]
        for nth, file in enumerate(files):
            recipe = recipe.with_source(file, settings, adds_steps=nth > 0)
        added = [it for it in recipe.sources if not any(it is own for own in self.sources)]
        if "protocol" in names_in(added):  # They replace a plan's.
            recipe = replace(recipe, overrides=_without(recipe.overrides, ["protocol"]))
        if "protocol" in settings:
            settings["protocol"] = steps_of([it for it in parts if not names_a_file(it)])
        if files and not settings["protocol"]:
            del settings["protocol"]
        if of_plan:
            is_lent = any(it.origin == "file" and it.unit == "monomer" for it in recipe.sources)
            layer = layer_from("file", settings, "monomer" if is_lent else None)
        else:
            layer = call_layer(settings, [*recipe.layers, *beside], varied)
        layer = replace(layer, adds_steps=bool(files))
        return replace(recipe, overrides=(*recipe.overrides, layer))

    def without(self, names: Collection[str]) -> Self:
        """With these settings taken out of its sources."""
        return replace(self, sources=_without(self.sources, names))

    @property
    def layers(self) -> list[Layer]:
        return [*self.sources, *(layer for _, layer in self.reactions), *self.overrides]

    @property
    def given(self) -> set[str]:
        """The names of the settings and parameters in its overrides."""
        return names_in(self.overrides).union(
            *(dict(it.values.get("parameters", {})) for it in self.overrides)
        )

    def tube(self, *between: Layer, runs_before: bool = False) -> Experiment:
        """If the clock `runs_before` time 0, a step then is a change, and no starting condition."""
        layers: list[Layer] = []
        for layer in (*self.sources, *between, *self.overrides):
            # A table gives the recipe on which the steps act, and so it overrides none.
            keeps_steps = runs_before or layer.origin == "table"
            layers = [*(layers if keeps_steps else at_the_start(layers, layer)), layer]
        return resolve(*layers)

    def only_tube(self) -> Experiment:
        if self.reactions:
            raise InputError("A file with [reactions.NAME] is for `compare` and `fit`.")
        return self.tube()


def _without(layers: Sequence[Layer], names: Collection[str]) -> tuple[Layer, ...]:
    return tuple(
        replace(it, values={key: it.values[key] for key in it.values if key not in names})
        for it in layers
    )


def names_a_file(part: object) -> bool:
    """Of the parts of a `protocol`; the others are steps."""
    if isinstance(part, str):
        return part.lower().endswith((".toml", ".par")) or os.path.isfile(part)  # noqa: PTH113 (steps may be too long a name)
    return isinstance(part, os.PathLike)


def refuse_settled(settings: Collection[str], settled: Collection[str], why: str) -> None:
    """For the settings that a function chooses itself."""
    if given := [name for name in settled if name in settings]:
        raise InputError(f"{why} Leave {given[0]} out.")


def experiment_from(
    source: Source, settings: Mapping[str, Any], goes_on: bool = False, beside: Sequence[Layer] = ()
) -> Experiment:
    """The source, with `settings` overriding it. A tube that `goes_on` may be changed later."""
    recipe = Recipe().with_source(source, settings).with_settings(settings, beside)
    experiment = recipe.only_tube()
    check_effect([experiment], recipe.given - ({"kaib_total"} if goes_on else set()))
    check_in_force(experiment, recipe.given)
    if not goes_on:
        check_late_steps(experiment)
    note_imbalance(experiment)
    return experiment
