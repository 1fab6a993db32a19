"""The settings of a fit's search: how many rounds, how large its tubes are, and any weights.

A checkpoint is named by the repr of these classes, so their names and fields must stay.
"""

from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from kai.errors import InputError
from kai.model.base import Frozen, Number, Whole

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
    free: Any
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

    @property
    def sizes(self) -> list[int | None]:
        """By round. A stage that names none keeps the last; None keeps each tube's volume."""
        sizes: list[int | None] = []
        parts: tuple[Rounds, ...] = self, *self.refine
        for each in parts:
            if each.hexamers:
                falling = np.geomspace(each.hexamers[-1], each.hexamers[0], each.generations)
                sizes += [round(size) for size in falling[::-1]]
            else:
                sizes += (sizes[-1:] or [None]) * each.generations
        return sizes
