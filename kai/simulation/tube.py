"""A tube in hand: advance it, look at it, change it, copy it, save it."""

from collections.abc import Mapping, Sequence
from numbers import Real
from pathlib import Path
from typing import Any, Self, Unpack

import polars as pl

from kai import _engine
from kai.errors import InputError
from kai.files.text import read_bytes
from kai.files.writing import STATE_SUFFIXES, PathLike, output_path, write_file
from kai.formats.recipe import Source, experiment_from
from kai.formats.tubes import SavedTube, is_a_tube, pack, unpack
from kai.messages import note
from kai.model.balance import note_imbalance_under
from kai.model.decimal_times import later
from kai.model.effect import why_no_kaib_is_added
from kai.model.experiment import (
    Experiment,
    conditions_at,
    has_chosen_size,
    seeded,
    timeline_of,
    with_size_settled,
)
from kai.model.keywords import Settings, UnsizedSettings
from kai.model.kinds import note_kinds_with_their_own
from kai.model.protocol import Changes, Step
from kai.model.settings import Concentrations
from kai.model.temperature import STANDARD
from kai.parallel.tasks import Progress, listening
from kai.simulation import streams
from kai.simulation.driver import Driver
from kai.simulation.engines import model_json
from kai.simulation.hexamer_table import rows_to_table, table_to_rows
from kai.simulation.mixing import Portion, holding, mixture
from kai.simulation.replicate import run_to_end
from kai.simulation.run import Run, run_from
from kai.simulation.traces import fired_by_name, fired_by_number

_MOST_STATE_BYTES = 4 * 2**30


class Tube:
    """A tube that you advance, change, copy and mix by hand.

    It takes the settings of `simulate`. Its protocol runs as it advances.

    Args:
        hexamers: How many, in place of `volume`; or a table like that of `Tube.hexamers()`, in
            place of `start`. By default 20,000 of a calibrated model.
        time: What the clock reads at first, in hours.

    Examples:
        >>> tube = kai.Tube(kaib=False, seed=1)
        >>> incubation = tube.advance(12)
        >>> tube.change(add_kaib=True)
        >>> run = tube.advance(120)
        >>> tube.time
        132.0
    """

    __module__ = "kai"

    def __init__(
        self,
        experiment: Source = None,
        /,
        *,
        hexamers: int | pl.DataFrame | None = None,
        time: float = 0.0,
        **settings: Unpack[UnsizedSettings],
    ) -> None:
        _refuse_sampling(given := dict[str, Any](settings))
        if isinstance(hexamers, int | Real):
            given["hexamers"], hexamers = hexamers, None
        described = _of_one_tube(experiment_from(experiment, given, goes_on=True))
        settled = {"start"} if has_chosen_size(described) else {"kaic", "start"}
        if hexamers is not None and (fixed := sorted(settings.keys() & settled)):
            raise InputError(
                f"Your table of hexamers and the volume already settle {fixed[0]}. Leave it out."
            )
        rows = None if hexamers is None else table_to_rows(hexamers, described)
        if rows is not None:
            described = holding(described, rows)
        if time:
            described = described.replace(hours=time, record_from=time, times=None)
        self._driver = Driver.set_up(described, rows, described.record_from if time else 0.0)
        self._repeatable = rows is None and not time

    @classmethod
    def _around(cls, driver: Driver, repeatable: bool) -> Self:
        tube = cls.__new__(cls)
        tube._driver, tube._repeatable = driver, repeatable
        return tube

    @property
    def time(self) -> float:
        """Hours since the start."""
        return self._driver.engine.time

    @property
    def experiment(self) -> Experiment:
        """The tube's description. Every `change` is a step of its protocol."""
        return self._driver.experiment

    def advance(
        self,
        hours: float,
        *,
        dt: float | None = None,
        times: Sequence[float] | None = None,
        observe: Any = None,
        progress: Progress | None = None,
    ) -> Run:
        """Run for `hours` more, and return that stretch.

        Rows lie at both ends and at multiples of `dt`, or at `times` on the tube's clock. `dt`
        and `observe` stay as they were last set.
        """
        hours = Experiment(hours=hours, times=[0]).hours
        was_labelled = self.experiment.observe.labels and self.time > self.experiment.record_from
        changes: dict[str, Any] = {"dt": dt, "observe": observe}
        stretch = self.experiment.replace(
            record_from=self.time,
            hours=later(self.time, hours),
            times=times,
            **{name: value for name, value in changes.items() if value is not None},
        )
        self._driver.follow(stretch)
        if was_labelled and self.experiment.observe.labels:
            note(
                "Labels do not carry over: each time the tube goes on, the phosphates on KaiC "
                "are labelled afresh."
            )
        with listening(progress):
            replicate = run_to_end(self._driver)
        return run_from(with_size_settled(self.experiment), [replicate], self._repeatable)

    def hexamers(self) -> pl.DataFrame:
        """One row for each hexamer: its monomers by form and CII nucleotide, and the rest."""
        table = rows_to_table(self._driver.engine.hexamers(), self.experiment)
        return table.select(pl.int_range(pl.len()).alias("hexamer"), pl.all())

    def change(
        self,
        *,
        q10: Mapping[str, float] | None = None,
        concentrations: Concentrations | None = None,
        **changes: Unpack[Changes],
    ) -> None:
        """Make a lasting `Step` now. It takes that step's keys, such as `atp` and `add_kaia`.

        Args:
            q10: For a tube that has so far been at 30 °C.
            concentrations: What `add_kaia` counts. A tube that was given in monomers needs it.
        """
        steps = [] if q10 and not changes else [Step(at=self.time, **changes)]
        add_steps(self, steps, concentrations, q10)

    def mix(self, *others: "Tube", **settings: Unpack[Settings]) -> Self:
        """A new tube with all that these hold, and a clock that reads 0. They stay as they are.

        The hexamers of each become kinds named `tube 1`, `tube 2`, ..., and keep their parameters.
        `settings` may give the mixture a `seed`, a `protocol`, a `temperature`, a `doubling_time`
        or `parameters` for all its hexamers.
        """
        if not others or not all(isinstance(each, Tube) for each in others):
            raise InputError("mix takes one or more other tubes, as in first.mix(second).")
        tubes: list[Tube] = [self, *others]
        portions = [
            Portion(
                it.experiment,
                conditions_at(it.experiment, it.time),
                it._driver.engine.hexamers(),
                it.time,
            )
            for it in tubes
        ]
        _refuse_sampling(settings)
        described, rows = mixture(portions, settings)
        return self._around(Driver.set_up(_of_one_tube(described), rows), repeatable=False)

    def copy(self, seed: int | None = None) -> Self:
        """The same molecules with another random future, which `seed` fixes."""
        twin = self._driver.twin()
        twin.follow(seeded(self.experiment.replace(seed=seed)))
        twin.engine.reseed(_key_from_now(twin))
        return self._around(twin, repeatable=False)

    def save(self, path: PathLike, *, force: bool = False) -> None:
        """Write a .kai file, from which `Tube.load` goes on as if there had been no break."""
        path = output_path(path, STATE_SUFFIXES)
        write_file(path, self._packed(), is_a_tube, force)

    @classmethod
    def load(cls, path: PathLike) -> Self:
        """Read a tube that `save` wrote."""
        path = Path(path).expanduser()
        return cls._unpacked(read_bytes(path, _MOST_STATE_BYTES), str(path))

    def _packed(self) -> bytes:
        driver, engine = self._driver, self._driver.engine
        # A change made just now has not reached the engine, and the saved sampler must know of it.
        driver.adopt(conditions_at(self.experiment, self.time))
        sampler = engine.sampler_bytes() if isinstance(engine, _engine.Tube) else None
        return pack(
            SavedTube(
                self.experiment,
                self.time,
                [+fired_by_name(each, mutants_apart=True) for each in engine.fired()],
                engine.hexamers(),
                self._repeatable,
                sampler,
            )
        )

    @classmethod
    def _unpacked(cls, content: bytes, name: str) -> Self:
        saved = unpack(content, name)
        try:
            driver = Driver.set_up(saved.experiment, saved.rows, saved.time)
            driver.engine.set_past(saved.time, fired_by_number(saved.fired))
        except InputError as error:
            raise InputError(f"{name} is damaged. {error}") from None
        if _restore_sampler(driver, saved.sampler):
            return cls._around(driver, saved.repeatable)
        note(
            f"{name} was saved by another release or engine. Its molecules are whole, and it goes "
            "on with a new random stream."
        )
        driver.engine.reseed(_key_from_now(driver))
        return cls._around(driver, repeatable=False)

    def __reduce__(self) -> tuple[Any, ...]:
        return self._unpacked, (self._packed(), "The pickled tube")

    def __repr__(self) -> str:
        return f"<kai.Tube: {self.experiment.hexamers:,} hexamers at {self.time:g} h>"


def add_steps(tube: Tube, steps: Sequence[Step], unit: Concentrations | None, q10: Any) -> None:
    """To its protocol, from now on."""
    before, now = tube.experiment, tube.time
    changed = before.replace(
        protocol=(*before.protocol, *steps), concentrations=unit, q10=q10 or before.q10
    )
    if changed.q10 != before.q10 and any(
        then.temperature != STANDARD for _, then in timeline_of(before, now)
    ):
        raise InputError("The tube has run under its Q10s, so they cannot change now.")
    for step in steps:
        if step.at < now:
            raise InputError(f"The tube is at {now:g} h, which is past the step at {step.at:g} h.")
        if reason := why_no_kaib_is_added(changed, step):
            raise InputError(reason)
        then = conditions_at(changed, step.at)
        _engine.check_model(model_json(then))
        note_kinds_with_their_own(step.parameters, then.kinds)
        if step.parameters or step.temperature is not None:
            note_imbalance_under([then], changed.model)
    if tube._repeatable and not now:
        # A step at time 0 is a starting condition, so the tube starts as `simulate` would start it.
        tube._driver = Driver.set_up(changed)
    else:
        tube._driver.follow(changed)


def _refuse_sampling(settings: Mapping[str, Any]) -> None:
    if sampling := sorted(settings.keys() & {"times", "record_from"}):
        raise InputError(f"A tube takes no {sampling[0]}. Give `times` to `advance`.")


def _of_one_tube(described: Experiment) -> Experiment:
    if described.replicates != 1:
        raise InputError("A tube is one replicate. Drop `replicates`, or use `simulate`.")
    return seeded(described)


def _key_from_now(driver: Driver) -> bytes:
    """A stream that the tube cannot have used already, even under the same seed."""
    experiment = driver.experiment
    return streams.key(experiment.seed, experiment.first_replicate, 1, driver.engine.events)


def _restore_sampler(driver: Driver, sampler: bytes | None) -> bool:
    if sampler is None or not isinstance(driver.engine, _engine.Tube):
        return False
    try:
        driver.engine.restore_sampler(sampler)
    except InputError:
        return False
    return True
