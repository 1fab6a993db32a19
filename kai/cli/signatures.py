"""Giving a command a group of flags that is declared elsewhere.

Typer makes a flag of each parameter of a function, and has no way to share a group of them. So the
group is a function of its own, whose parameters are added to the command's signature.
"""

import functools
import inspect
from collections.abc import Callable, Iterable
from contextlib import nullcontext
from typing import Any

Command = Callable[..., None]


def with_parameters(
    function: Callable[..., Any], parameters: Iterable[inspect.Parameter]
) -> Command:
    """Make a function of `**keywords` show Typer these parameters."""
    by_keyword = [each.replace(kind=inspect.Parameter.KEYWORD_ONLY) for each in parameters]
    function.__signature__ = inspect.Signature(by_keyword)  # type: ignore[attr-defined]
    function.__annotations__ = {each.name: each.annotation for each in by_keyword}
    return function


def gathered(
    into: str, gather: Callable[..., Any], without: Iterable[str] = ()
) -> Callable[[Command], Command]:
    """Give a command the parameters of `gather` as flags, and pass it the result as `into`.

    If `gather` returns a context manager, the command runs inside it.
    """
    flags = [
        each for each in inspect.signature(gather).parameters.values() if each.name not in without
    ]

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def run(**arguments: Any) -> None:
            value = gather(**{flag.name: arguments.pop(flag.name) for flag in flags})
            with value if hasattr(value, "__enter__") else nullcontext(value) as entered:
                command(**arguments, **{into: entered})

        own = inspect.signature(command).parameters.values()
        return with_parameters(
            run, (each for it in own for each in (flags if it.name == into else [it]))
        )

    return decorate
