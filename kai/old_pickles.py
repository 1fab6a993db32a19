"""Pickles from before release 0.5 look for some classes in the package that then defined them."""

from collections.abc import Callable

import kai


def formerly_defined(name: str) -> Callable[[str], type]:
    """A `__getattr__` for such a package, which finds the public class `name` where it is now."""

    def look_up(wanted: str) -> type:
        if wanted != name:
            raise AttributeError(wanted)
        found: type = getattr(kai, name)
        return found

    return look_up
