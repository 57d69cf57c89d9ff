"""Figures as files. matplotlib is imported only when one is asked for."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from mabossgen.errors import OutputError
from mabossgen.lazy import Figure, mpl
from mabossgen.output import PathLike, check_writable, staged
from mabossgen.results.plotting.palettes import Palette

if TYPE_CHECKING:
    from mabossgen.results.base import BaseResult

# Those of matplotlib's formats that need no other program.
_FORMATS = ("png", "pdf", "svg", "svgz", "eps", "ps", "jpg", "jpeg", "tif", "tiff", "webp")
_DOTS_PER_INCH = 200
# Journals refuse matplotlib's default Type 3 fonts.
_TRUETYPE = 42


def overview(result: BaseResult, path: PathLike, palette: Palette | None = None) -> None:
    with figure_file(path) as figure:
        result.plot(figure, palette=palette)


def check_plot_path(path: PathLike) -> None:
    _format_of(path)
    check_writable(path)


@contextmanager
def figure_file(path: PathLike, size: tuple[float, float] = (8, 5)) -> Iterator[Figure]:
    """Give a figure of `size` inches, which needs no display, and save it if the body succeeds."""
    file_format = _format_of(path)
    figure = mpl.figure.Figure(figsize=size, layout="constrained")
    yield figure
    with staged() as stage, mpl.rc_context({"pdf.fonttype": _TRUETYPE, "ps.fonttype": _TRUETYPE}):
        figure.savefig(stage.path(path), format=file_format, dpi=_DOTS_PER_INCH)


def _format_of(path: PathLike) -> str:
    extension = Path(path).suffix.lower().removeprefix(".")
    if extension not in _FORMATS:
        raise OutputError(
            f"cannot tell what picture {path} should be; end its name in .png, .pdf or .svg"
        )
    return extension
