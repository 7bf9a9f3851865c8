"""What the figures share: colours, labels, and the mark of a fit that did not converge."""

import functools
import io
import itertools
from collections.abc import Callable, Collection, Iterator
from contextlib import AbstractContextManager
from typing import TypedDict

import matplotlib as mpl
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from jaxshark.errors import InputError, suggest
from jaxshark.fitting.result import Fit
from jaxshark.fitting.units import Units, with_unit
from jaxshark.runtime.scope import jax_scope, shared_by_threads

# Okabe and Ito's, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9", "#000000")
BLUE, ORANGE, GREEN, RED = COLOURS[:4]
GREY = "#666666"
SMALL, WIDE = (3.9, 2.8), (7.8, 3.2)  # inches
RATIOS_TO_MSY = ("b_over_bmsy", "f_over_fmsy", "mean_b_over_bmsy", "mean_f_over_fmsy")
STYLE: dict[str, object] = {
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "legend.fontsize": 8,
    "text.parse_math": False,  # a user's name may hold a dollar sign
    "svg.fonttype": "none",
    "svg.hashsalt": "jaxshark",
}


class LineStyle(TypedDict):
    color: str
    linestyle: str
    marker: str
    markersize: float


@shared_by_threads
def styled() -> AbstractContextManager[None]:
    return mpl.rc_context(STYLE)  # type: ignore[arg-type]


class ShownAxes(Axes):
    """A notebook shows only pyplot's figures by itself, and ours are not pyplot's."""

    def _repr_png_(self) -> tuple[bytes, dict[str, int]]:
        whole, png = self.figure, io.BytesIO()
        assert isinstance(whole, Figure)
        with styled():
            whole.savefig(png, format="png", dpi=150)
        return png.getvalue(), {"width": round(100 * whole.get_figwidth())}


def new_axes(size: tuple[float, float]) -> Axes:
    return Figure(size, layout="constrained").add_subplot(axes_class=ShownAxes)


def figure(
    size: tuple[float, float] = SMALL,
) -> Callable[[Callable[..., None]], Callable[..., Axes]]:
    """Gives a drawing function its axes, if the caller has none."""

    def decorate(draw: Callable[..., None]) -> Callable[..., Axes]:
        @functools.wraps(draw)
        def drawn(fit: Fit, *args: object, ax: Axes | None = None, **kwargs: object) -> Axes:
            if not isinstance(fit, Fit):
                raise InputError(f"{draw.__name__} needs a fit, not {type(fit).__name__}.")
            if args and isinstance(args[-1], Axes):
                ax, args = args[-1], args[:-1]
            with jax_scope(), styled():
                axes = ax or new_axes(size)
                draw(fit, *args, ax=axes, **kwargs)
                if not fit.converged:
                    mark_unconverged(axes)
            return axes

        return drawn

    return decorate


def mark_unconverged(ax: Axes) -> None:
    ax.set_title("did not converge", loc="right", color=RED, weight="bold")


def lines() -> Iterator[LineStyle]:
    """28 line styles that differ by colour or by dash and marker."""
    marks = zip(("-", "--", ":", "-."), "os^D", strict=True)
    for (dash, marker), colour in itertools.cycle(itertools.product(marks, COLOURS)):
        yield {"color": colour, "linestyle": dash, "marker": marker, "markersize": 3}


def legend_beside(ax: Axes) -> None:
    if count := len(ax.get_legend_handles_labels()[0]):
        ax.legend(loc="upper left", bbox_to_anchor=(1, 1), ncols=-(-count // 14), handlelength=2.6)


def row_names(ax: Axes, names: Collection[str]) -> None:
    """One row a name, from the top. A figure of our own grows to hold them."""
    ax.set_yticks(range(len(names)), list(map(short, names)))
    ax.set_ylim(len(names) - 0.4, -0.6)
    whole = ax.figure
    if isinstance(whole, Figure) and tuple(whole.get_size_inches()) == WIDE:
        whole.set_figheight(1.1 + 0.2 * len(names))


def short(name: object) -> str:
    text = str(name).lstrip("_")  # a legend would leave it out
    return text if len(text) <= 32 else f"{text[:18]}…{text[-13:]}"


def policy_name(policy: str, unit: str = "") -> str:
    """A policy that is a bare number is a yearly catch."""
    return f"catch {int(policy):,} {unit}".rstrip() if policy.isdecimal() else policy


def by_year(ax: Axes, label: str | None = None) -> None:
    ax.xaxis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10], min_n_ticks=1))
    ax.xaxis.set_major_formatter("{x:.0f}")
    ax.set_xlabel("Year")
    if label:
        from_zero(ax, label)


def from_zero(ax: Axes, label: str) -> None:
    ax.set_ylabel(label.replace(" (", "\n(", 1) if len(label) > 34 else label)
    ax.set_ylim(bottom=0)
    ax.yaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 2.5, 5, 10]))
    ax.yaxis.set_major_formatter(FuncFormatter(compact))


def compact(value: float, _: object = None) -> str:
    if 1e6 <= abs(value) < 1e10:
        return f"{value / 1e6:,.4g}M"
    return f"{value:,.0f}" if 1000 <= abs(value) < 1e6 else f"{value:.4g}"


def label_of(fit: Fit, quantity: str) -> str:
    setup = fit.model.setup
    b, per_recruit = setup.stock_measure, "" if setup.knows_its_size else " per recruit"
    label = {
        "b": f"Stock, {b}",
        "f": "Fishing mortality, F",
        "catch": "Catch",
        "recruits": "Recruits",
        "recruitment_deviation": "Recruitment deviation (log scale)",
        "depletion": f"{b} / unfished {b}",
        "b_over_bmsy": f"{b} / {b} at MSY",
        "f_over_fmsy": f"F / {setup.fmsy_proxy or 'F at MSY'}",
        "n": f"Numbers{per_recruit}",
        "n_mature": f"Mature numbers{per_recruit}",
        "biomass": f"Total biomass{per_recruit}",
    }.get(quantity, quantity)
    return with_unit(label, Units.of(fit.model).of_quantity(quantity))


def known(name: str, names: Collection[str], kind: str) -> None:
    if name not in names:
        raise InputError(f'There is no {kind} "{name}" to draw. {suggest(name, names)}')
