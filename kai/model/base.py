"""The frozen pydantic base of every description, with errors in plain words."""

from collections.abc import Iterator, Mapping
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationError

from kai.errors import InputError, unknown_name


def _not_a_flag(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("should be a number, not true or false")
    # numpy's scalars become Python's, so that whole numbers stay whole.
    return value.item() if getattr(value, "shape", None) == () else value


Number = Annotated[float, BeforeValidator(_not_a_flag)]
Whole = Annotated[int, BeforeValidator(_not_a_flag)]


def by_name(given: Any, setting: str, example: str) -> dict[str, Any]:
    """A mapping, also from texts such as `a=1,b=2`. A name with no value gets None."""
    if isinstance(given, Mapping):
        pairs = list(given.items())
    elif isinstance(given, str | list | tuple | None):
        texts = [given] if isinstance(given, str) else given or ()
        parts = [part.partition("=") for text in texts for part in str(text).split(",") if part]
        pairs = [(name, value if equals else None) for name, equals, value in parts]
    else:
        raise InputError(f"{setting} takes names with values, as in {example}, not {given!r:.60}.")
    named = {str(name).strip(): value for name, value in pairs}
    if len({name.lower() for name in named}) < len(pairs):
        raise InputError(f"{setting} has one name twice. Keep one.")
    return named


class Frozen(BaseModel):
    """Refuses unknown names, NaN and infinity, and raises `InputError`."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    def __init__(self, /, **values: Any) -> None:
        try:
            super().__init__(**values)
        except ValidationError as error:
            raise type(self)._explain(error.errors()[0]) from None

    def __eq__(self, other: object) -> bool:
        """How a description was put has no effect on a run, so it never makes two unequal."""
        return type(other) is type(self) and vars(other) == vars(self)

    def __repr_args__(self) -> Iterator[tuple[str, Any]]:
        fields = type(self).model_fields
        return ((name, value) for name, value in self if value != fields[name].default)

    def __hash__(self) -> int:
        values = self.__dict__.values()
        return hash(tuple(frozenset(it.items()) if isinstance(it, dict) else it for it in values))

    @classmethod
    def _explain(cls, problem: Mapping[str, Any]) -> InputError:
        cause = problem.get("ctx", {}).get("error")
        if isinstance(cause, InputError):
            return cause
        name = str(problem["loc"][0]) if problem["loc"] else cls.__name__
        if problem["type"] == "extra_forbidden":
            return unknown_name(f"{cls.__name__.lower()} setting", name, cls.model_fields)
        field = cls.model_fields.get(name)
        meaning = f" ({name}: {field.description}.)" if field and field.description else ""
        if problem["type"] == "missing":
            return InputError(f"A {cls.__name__.lower()} needs {name!r}.{meaning}")
        rule = str(problem["msg"]).removeprefix("Input ").removeprefix("Value error, ")
        if problem["type"].startswith(("float_parsing", "int_parsing")):
            kind = "number" if problem["type"] == "float_parsing" else "whole number"
            rule = f"should be a valid {kind}, written with no unit, % sign or comma"
        return InputError(f"{name} = {problem['input']!r:.80} is refused: it {rule}.{meaning}")
