"""The figures that need only a run's fit, drawn before its files are written."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd
from matplotlib.axes import Axes

from jaxshark.fitting.result import Fit
from jaxshark.plots.style import styled
from jaxshark.report.blocks import Picture, Section
from jaxshark.report.chapter import Chapter, Drawn


def sketch(name: str, fit: Fit, stopped: Callable[[], bool]) -> Drawn:
    """`stopped` is asked before each figure."""
    drawn = Drawn(name, fit)
    with styled():
        _Sketch(Path(name), drawn=drawn, stopped=stopped)
    return drawn


@dataclass
class _Sketch(Chapter):
    """A chapter of a run that has no files yet. It leaves its figures in `drawn`."""

    stopped: Callable[[], bool] = field(kw_only=True)

    def _loaded(self) -> Fit:
        assert self.drawn
        return self.drawn.fit

    def _draw(self, caption: str, plot: Callable[..., Axes], *arguments: object) -> list[Picture]:
        assert self.drawn
        pictures = [] if self.stopped() else super()._draw(caption, plot, *arguments)
        for picture in pictures:
            self.drawn.pictures[Drawn.key(plot, arguments)] = picture
        return pictures

    def _table(self, key: str) -> pd.DataFrame | None:
        return None

    def _procedures(self) -> Section:
        return Section("")

    def _repeating(self) -> Section:
        return Section("")
