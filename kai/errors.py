"""The errors and warnings that kai raises on purpose."""

import difflib
from collections.abc import Iterable

#: The command's exit status after a mistake in the input, any other failure, and Ctrl-C.
MISTAKE, FAILURE, INTERRUPTED = 2, 1, 130


class KaiError(Exception):
    """A failure whose message is written for the user."""

    __module__ = "kai"


class InputError(KaiError, ValueError):
    """A value or file that kai cannot use. The message names the cause and the remedy."""

    __module__ = "kai"


class StalledError(KaiError, RuntimeError):
    """The parameters trap the tube in a cycle so fast that the run would never end."""

    __module__ = "kai"


class KaiWarning(UserWarning):
    """Something that kai assumed, inferred or left out, and that the user should know."""

    __module__ = "kai"


def unknown_name(kind: str, name: object, known: Iterable[str], hint: str = "") -> InputError:
    """The error for a misspelt name, with the nearest right one."""
    by_lower = {option.lower(): option for option in known}
    typed = str(name).lower().strip(" .,;:")
    close = [option for option in by_lower if typed in option.split("_")] or sorted(
        difflib.get_close_matches(typed, by_lower), key=lambda each: len(each) != len(typed)
    )
    guess = f" Did you mean {by_lower[close[0]]!r}?" if close else ""
    hint = hint or f"Choose from: {', '.join(by_lower.values())}."
    return InputError(f"Unknown {kind} {name!r}.{guess} {hint}")
