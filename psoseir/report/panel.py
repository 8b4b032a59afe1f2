"""Axes that are quick to make, and otherwise matplotlib's own.

Setting up plain axes builds a major and a minor tick on each axis, only to restyle them ten times over.
These keep the styles, and build a tick when it is first needed. Until someone asks for the ticks, one is
stamped at every position.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from matplotlib.axes import Axes
from matplotlib.axis import Axis, Tick, XAxis, YAxis
from matplotlib.backend_bases import RendererBase
from matplotlib.ticker import NullLocator


def tick_labels(axis: Axis) -> dict[float, str]:
    """The label at each major tick in view, without building the ticks."""
    positions = list(axis.get_majorticklocs())
    labels = axis.get_major_formatter().format_ticks(positions)
    low, high = sorted(axis.get_transform().transform(axis.get_view_interval()))
    scaled, slack = axis.get_transform().transform(positions), 1e-10 * (high - low)
    return {positions[i]: labels[i] for i, at in enumerate(scaled) if low - slack <= at <= high + slack}


class _LateTicks(Axis):
    def set_tick_params(self, *args: Any, **kwargs: Any) -> Any:
        with self._building_no_ticks():
            return super().set_tick_params(*args, **kwargs)

    def set_clip_path(self, *args: Any, **kwargs: Any) -> None:
        with self._building_no_ticks():
            super().set_clip_path(*args, **kwargs)

    def draw(self, renderer: RendererBase) -> None:
        if not self._plain():
            super().draw(renderer)
            return
        if marks := tick_labels(self):
            tick = self._get_tick(major=True)
            for position, label in marks.items():
                tick.update_position(position)
                tick.label1.set_text(label)
                tick.label2.set_text(label)
                tick.draw(renderer)
        self.label.draw(renderer)
        self.stale = False

    def _plain(self) -> bool:
        """Whether all ticks look alike, and nothing is placed by measuring them."""
        return (
            self.get_visible()
            and "majorTicks" not in vars(self)
            and not vars(self).get("_autolabelpos", True)
            and isinstance(self.get_minor_locator(), NullLocator)
            and not self.get_major_formatter().get_offset()
        )

    def _get_tick(self, major: bool) -> Tick:
        tick = super()._get_tick(major)  # type: ignore[misc]
        tick.gridline.set_clip_box(self.get_clip_box())  # which the tick was not there to be given
        return tick

    @contextmanager
    def _building_no_ticks(self) -> Iterator[None]:
        """Matplotlib builds each list of ticks when it is first read, unless the axis already has one."""
        unbuilt = [name for name in ("majorTicks", "minorTicks") if name not in vars(self)]
        vars(self).update({name: [] for name in unbuilt})
        try:
            yield
        finally:
            for name in unbuilt:
                vars(self).pop(name, None)


class _XAxis(_LateTicks, XAxis):
    pass


class _YAxis(_LateTicks, YAxis):
    pass


class Panel(Axes):
    def _init_axis(self) -> None:
        """The hook by which matplotlib's own projections choose their axes."""
        self.xaxis, self.yaxis = _XAxis(self, clear=False), _YAxis(self, clear=False)
        for side, spine in self.spines.items():
            spine.register_axis(self.xaxis if side in ("top", "bottom") else self.yaxis)

    def clear(self) -> None:
        super().clear()
        for spine in self.spines.values():
            spine.get_position()  # which places it, as building the first tick otherwise does
