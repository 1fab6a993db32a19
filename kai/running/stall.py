"""Noticing that a tube is trapped in a fast cycle."""

from kai.context.notes import note
from kai.errors import StalledError
from kai.running.engines import Engine
from kai.running.readings import fired_by_name

#: Events per hexamer and hour that mean a fast cycle. The published model has about 16.
FAST = 1e4
#: By engine, about a second's worth of events.
_EVENTS_PER_SECOND = {"rust": 1e7, "reference": 2e4}
_SLOW_SECONDS, _HOPELESS_SECONDS = 20, 10_000


class StallWatch:
    """Looks at the rate of events between slices of a run."""

    def __init__(self, engine: Engine, kind: str, hexamers: int) -> None:
        self._engine, self._hexamers = engine, hexamers
        self._speed = _EVENTS_PER_SECOND[kind]
        self._warned = False
        self._mark()

    def _mark(self) -> None:
        self._time, self._events = self._engine.time, self._engine.events
        self._fired = self._engine.fired()

    def look(self, until: float) -> None:
        """Warn or stop if the present rates would make the way to `until` very long."""
        events, hours = self._engine.events - self._events, self._engine.time - self._time
        # A burst of a few events per hexamer is only the tube settling.
        if events < max(self._speed / 2, 50 * self._hexamers):
            return
        per_hour = events / max(hours, 1e-100)
        seconds = per_hour * (until - self._engine.time) / self._speed
        if per_hour > FAST * self._hexamers and seconds > _SLOW_SECONDS:
            most = fired_by_name(self._engine.fired() - self._fired).most_common(2)
            cause = (
                f"At {self._engine.time:.4g} h the tube is caught in a fast cycle: {events:,} "
                f"reactions, mostly {' and '.join(name for name, _ in most)}, moved the clock "
                f"by {hours:.2g} h."
            )
            if seconds > _HOPELESS_SECONDS:
                is_growth = most[0][0] == "replaced"
                remedy = "Raise the doubling time." if is_growth else "Lower those rates."
                raise StalledError(f"{cause} The run would take hours at least. {remedy}")
            if not self._warned:
                note(f"{cause} The run will be slow.")
            self._warned = True
        self._mark()
