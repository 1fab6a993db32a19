"""How a fit searches: its rounds, sizes and weights. A plan holds those and its data, in TOML."""

import os
import tomllib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from kai.comparison.data import Reading
from kai.errors import InputError
from kai.files.text import MEGABYTE, read_text
from kai.formats.migrations import FORMAT, check_format
from kai.formats.recipe import names_a_file
from kai.lab.features import FACTS_NAME
from kai.messages import flag, protect_input
from kai.model.base import Frozen, Number, Whole
from kai.model.keywords import UnsizedSettings
from kai.model.layers import refuse_two_sizes

GENERATIONS = 50


class Rounds(Frozen):
    generations: Whole = Field(GENERATIONS, ge=1, le=10**5, description="rounds of the search")
    hexamers: tuple[Annotated[Whole, Field(ge=1, le=10**7)], ...] = Field(
        (), max_length=2, description="the size of each tube, or that in the first and last round"
    )

    @field_validator("hexamers", mode="before")
    @classmethod
    def _allow_just_one(cls, given: Any) -> Any:
        return given if isinstance(given, list | tuple) else (given,)


class Stage(Rounds):
    weights: dict[str, Annotated[Number, Field(ge=0)]] = Field(
        {}, description="factors on the weights of facts, reactions or files"
    )
    larger: dict[str, Annotated[Number, Field(ge=1, le=100)]] = Field(
        {}, description="factors on `hexamers` for some of them"
    )


class Method(Rounds):
    free: Any = ()
    each: bool = Field(False, description="whether the parameters are fitted one at a time")
    control: Any = None
    reactions: Any = None
    hold_out: Any = ()
    pull: Number = Field(0.0, ge=0, description="tolerances that a move by a factor e costs")
    detailed_balance: bool = Field(False, description="whether the fit keeps it")
    refine: tuple[Stage, ...] = Field((), description="rounds that follow the search")

    @field_validator("refine", mode="before")
    @classmethod
    def _allow_rounds_or_one_stage(cls, given: Any) -> Any:
        if isinstance(given, list | tuple):
            return given
        return (given,) if isinstance(given, dict) else ({"generations": given},) * (given != 0)

    @model_validator(mode="after")
    def _larger_needs_a_size(self) -> Self:
        sized = bool(self.hexamers)
        for stage in self.refine:
            sized = sized or bool(stage.hexamers)
            if stage.larger and not sized:
                raise InputError("`larger` multiplies `hexamers`, so give that too.")
        return self

    def with_usual_rounds(self, parameters: int, has_signal: bool) -> Self:
        """A signal has many readings, so fewer rounds of larger tubes average out its noise."""
        if "generations" in self.model_fields_set or not has_signal:
            return self
        return self.model_copy(update={"generations": 1 + 2 * parameters})

    @property
    def sizes(self) -> list[int | None]:
        """By round. A stage that names none keeps the last; None keeps each tube's own."""
        sizes: list[int | None] = []
        parts: tuple[Rounds, ...] = self, *self.refine
        for each in parts:
            if each.hexamers:
                falling = np.geomspace(each.hexamers[-1], each.hexamers[0], each.generations)
                sizes += [round(size) for size in falling[::-1]]
            else:
                sizes += (sizes[-1:] or [None]) * each.generations
        return sizes


def is_plan(data: object) -> bool:
    return isinstance(data, str | os.PathLike) and Path(data).suffix.lower() == ".toml"


def read_plan(path: Path) -> dict[str, Any]:
    """The keywords of `fit`, with its `data`. Files are sought beside the plan, and then here."""
    try:
        keywords = tomllib.loads(read_text(path, MEGABYTE))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is not valid TOML: {error}.") from None
    check_format(keywords.pop("format", FORMAT), path)
    data = keywords.get("data")
    if not isinstance(data, list) or not all(isinstance(each, dict) for each in data):
        raise InputError(
            f"{path} lists no [[data]]. For conditions and parameters, use {flag('protocol')}."
        )
    for each in (*data, keywords):
        for key in each.keys() & {"file", "experiment", "map", "protocol"}:
            is_file = each[key] != FACTS_NAME and (key != "protocol" or names_a_file(each[key]))
            if is_file and (beside := path.parent / str(each[key])).exists():
                each[key] = beside
            protect_input(each[key])
    return keywords


def method_of(planned: dict[str, Any], keywords: dict[str, Any]) -> Method:
    """Takes its keys out of both. The keywords override the plan, and a `volume` its `hexamers`."""
    if "volume" in keywords:
        planned.pop("hexamers", None)
    refuse_two_sizes(planned)
    refuse_two_sizes(keywords)
    return Method(
        **{
            it: each.pop(it)
            for each in (planned, keywords)
            for it in Method.model_fields
            if it in each
        }
    )


class FitSettings(UnsizedSettings, Reading, total=False):
    """The further keywords of `fit`."""

    hexamers: int | Sequence[int]
    pull: float
    detailed_balance: bool
    refine: int | Mapping[str, Any] | Sequence[Mapping[str, Any]]
    running: bool | None
    match: str | None
    transient: float | None
    until: float | None
