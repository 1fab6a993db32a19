"""altair's charts, but for one thing: a notebook shows them without a network."""

import html
import re
from typing import TYPE_CHECKING, Any, TypeVar

import altair as alt

from kai.errors import KaiError
from kai.plots import rendering

AnyChart = TypeVar("AnyChart")
_Base = Any if TYPE_CHECKING else object
_FRAME_MARGIN = 40


class _Offline(_Base):  # type: ignore[misc,valid-type]
    """altair copies a chart as its own class, so this lasts through a user's changes."""

    def to_dict(self, *arguments: Any, **keywords: Any) -> Any:
        # altair's own `save` goes this way too.
        return rendering.printable(super().to_dict(*arguments, **keywords))

    def _repr_mimebundle_(self, *arguments: Any, **keywords: Any) -> Any:
        if alt.renderers.active != "default":  # The user chose how charts are shown.
            return super()._repr_mimebundle_(*arguments, **keywords)
        specification = rendering.specification_of(self)
        try:
            picture = rendering.svg(specification)
            if "params" not in specification:
                return {"image/svg+xml": picture}
            return {"image/svg+xml": picture, "text/html": _interactive(specification, picture)}
        except KaiError as error:
            return {"text/plain": f"The chart cannot be drawn. {error}"}

    def __add__(self, other: Any) -> Any:
        return offline(super().__add__(other))

    def __and__(self, other: Any) -> Any:
        return offline(super().__and__(other))

    def __or__(self, other: Any) -> Any:
        return offline(super().__or__(other))


def _interactive(specification: rendering.Specification, picture: str) -> str:
    height = float(re.findall(r'height="([\d.]+)"', picture)[0]) + _FRAME_MARGIN
    page = html.escape(rendering.page(specification))
    return f'<iframe srcdoc="{page}" style="border:0;width:100%;height:{height:.0f}px"></iframe>'


class Chart(_Offline, alt.Chart): ...


class LayerChart(_Offline, alt.LayerChart): ...


class VConcatChart(_Offline, alt.VConcatChart): ...


class HConcatChart(_Offline, alt.HConcatChart): ...


class ConcatChart(_Offline, alt.ConcatChart): ...


class FacetChart(_Offline, alt.FacetChart): ...


_OFFLINE: dict[type, type] = {
    alt.Chart: Chart,
    alt.LayerChart: LayerChart,
    alt.VConcatChart: VConcatChart,
    alt.HConcatChart: HConcatChart,
    alt.ConcatChart: ConcatChart,
    alt.FacetChart: FacetChart,
}


def offline(chart: AnyChart) -> AnyChart:
    """The same chart as one of the classes above. All that kai returns go through this."""
    if (subclass := _OFFLINE.get(type(chart))) is None:
        return chart
    same: AnyChart = subclass(**chart._kwds)  # type: ignore[attr-defined]
    return same
