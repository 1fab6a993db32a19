"""Which extra measurements a run makes."""

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Annotated, Any

from pydantic import Field

from kai.errors import InputError, unknown_name
from kai.model.base import Frozen, Number, Whole

OBSERVERS = ("labels", "flux", "bound_times", "history", "census")


class Observers(Frozen):
    """Each observer adds a table to `Run.observations`. None alters the trajectory."""

    __module__ = "kai"

    labels: bool = Field(False, description="follow the phosphates that start on KaiC")
    flux: bool = Field(False, description="occupancy and jumps in the threonine–serine plane")
    bound_times: bool = Field(False, description="hours with KaiA, per hexamer and cycle")
    history: tuple[Annotated[Whole, Field(ge=0)], ...] = Field(
        (), description="the hexamers, numbered from 0, whose every event is listed"
    )
    census: bool = Field(False, description="sums over active and inactive hexamers, as in .dat")
    after: Number = Field(0.0, ge=0, description="flux and bound_times count from this hour")

    if TYPE_CHECKING:

        def __init__(
            self,
            *,
            labels: bool = False,
            flux: bool = False,
            bound_times: bool = False,
            history: Iterable[int] = (),
            census: bool = False,
            after: float = 0.0,
        ) -> None: ...


NO_OBSERVERS = Observers.model_construct()


def observers_from(given: Any) -> Any:
    """Observers from names. The name `history` follows hexamer 0."""
    if isinstance(given, Observers | Mapping):
        return given
    if not isinstance(given, str | list | tuple | set | None):
        raise InputError(f"observe should name observers from: {', '.join(OBSERVERS)}.")
    switches: dict[str, Any] = {}
    for each in [given] if isinstance(given, str) else given or ():
        name = str(each).strip().lower().replace("-", "_")
        if name not in OBSERVERS:
            raise unknown_name("observer", each, OBSERVERS)
        switches[name] = (0,) if name == "history" else True
    return switches
