"""Exact stochastic simulation of the KaiABC circadian clock.

    run = kai.simulate(atp=0.5, hours=240, seed=1)
    print(run.rhythm())

The names in `__all__` are the public interface, and `__init__.pyi` lists them. Every submodule is
private.
"""

import pkgutil

import lazy_loader

# In a checkout this folder hides the installed copy, which has the compiled engine.
__path__ = pkgutil.extend_path(__path__, __name__)

from kai import _engine

__version__ = _engine.VERSION

# Each name is imported on first use, so that the command line starts at once.
__getattr__, _, __all__ = lazy_loader.attach_stub(__name__, __file__)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
