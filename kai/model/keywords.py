"""The settings as keywords, for an editor and a type checker to see."""

import os
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Literal, TypedDict

from kai.model.kinds import Kind
from kai.model.observers import Observers
from kai.model.parameters import Parameters
from kai.model.protocol import Step
from kai.model.settings import Concentrations

_Shares = str | Sequence[str] | Mapping[str, float]
_Steps = str | os.PathLike[str] | Step | Mapping[str, Any]
_Start = str | Iterable[float] | Mapping[str, float]


class UnsizedSettings(TypedDict, total=False):
    """The settings as keywords, for a function whose `hexamers` has a type of its own."""

    model: str
    kaia: float
    kaib_total: float | None
    kaic: float
    concentrations: Concentrations | None
    atp: float
    mutant: _Shares
    mixed: bool
    kinds: Kind | Mapping[str, Any] | Sequence[Kind | Mapping[str, Any]]
    parameters: Parameters | Mapping[str, float | str] | None
    protocol: _Steps | Sequence[_Steps]
    doubling_time: float | None
    kaib: bool
    start: _Start
    temperature: float
    q10: _Shares
    hours: float
    replicates: int
    seed: int | None
    dt: float
    times: Iterable[float] | None
    record_from: float
    observe: str | Sequence[str] | Observers | Mapping[str, Any]
    volume: float
    first_replicate: int
    engine: Literal["rust", "reference"]


class Settings(UnsizedSettings, total=False):
    hexamers: int | None
