"""Axes that are quick to make, and otherwise matplotlib's own.

Setting up plain axes builds a major and a minor tick on each axis, only to restyle them ten times over.
These keep the styles, and build a tick when it is first needed.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from matplotlib.axes import Axes
from matplotlib.axis import Axis, Tick, XAxis, YAxis


class _LateTicks(Axis):
    def set_tick_params(self, *args: Any, **kwargs: Any) -> Any:
        with self._building_no_ticks():
            return super().set_tick_params(*args, **kwargs)

    def set_clip_path(self, *args: Any, **kwargs: Any) -> None:
        with self._building_no_ticks():
            super().set_clip_path(*args, **kwargs)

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
