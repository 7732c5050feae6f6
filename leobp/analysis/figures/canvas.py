"""What all figures share: their panels, their lines, and saving them."""

import io
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from leobp.analysis.figures.palette import SOLVER_COLOURS
from leobp.runtime.errors import InputError

_FORMATS = (".png", ".svg", ".pdf")
_DASHES = ("-", "--", "-.", ":")


class _SelfShowing(Figure):
    """A notebook shows a plain figure only once pyplot has been imported."""

    def _repr_png_(self) -> bytes:
        picture = io.BytesIO()
        self.savefig(picture, format="png", dpi=100)
        return picture.getvalue()


def new_figure(size: tuple[float, float]) -> Figure:
    return _SelfShowing(size, layout="constrained")


def saved(figure: Figure, path: str | Path | None) -> Figure:
    if path is None:
        return figure
    if Path(path).suffix.lower() not in _FORMATS:
        raise InputError(f"{path}: end the name of a figure with {', '.join(_FORMATS)}.")
    try:
        figure.savefig(path, dpi=160)
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror}.") from None
    return figure


def panels(rows: int, columns: int, size: tuple[float, float], **options: Any) -> tuple[Figure, list[Axes]]:
    figure = new_figure(size)
    axes = list(figure.subplots(rows, columns, squeeze=False, **options).ravel())
    for each in axes:
        each.grid(color="#e6e6e6")
        each.set_axisbelow(True)
        each.spines[["top", "right"]].set_visible(False)
    return figure, axes


def line_style(index: int) -> dict[str, Any]:
    return {"color": SOLVER_COLOURS[index % len(SOLVER_COLOURS)], "linestyle": _DASHES[index % len(_DASHES)]}
