"""Heavy libraries, under names that annotations can use without importing them.

`typing.get_type_hints` looks the names up when it is called, and only then is a library imported.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any, ForwardRef, TypeAlias

__all__ = ["Axes", "Figure", "FloatSeries", "LazyModule", "mpl", "pd"]


class LazyModule:
    """Stands for a module, and imports it or one of its `modules` when a name is asked for."""

    def __init__(self, name: str, *modules: str) -> None:
        self._name, self._modules = name, modules

    def __getattr__(self, attribute: str) -> Any:
        if attribute.startswith("_"):  # Tools that only inspect a module ask for such names.
            raise AttributeError(attribute)
        if attribute in self._modules:
            return import_module(f"{self._name}.{attribute}")
        return getattr(import_module(self._name), attribute)


if TYPE_CHECKING:
    import matplotlib as mpl
    import pandas as pd
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    FloatSeries: TypeAlias = pd.Series[float]
else:
    mpl = LazyModule("matplotlib", "axes", "figure")
    pd = LazyModule("pandas")
    Axes = ForwardRef("mpl.axes.Axes", module=__name__)
    Figure = ForwardRef("mpl.figure.Figure", module=__name__)
    # Only pandas's stubs let a Series say what it holds.
    FloatSeries = ForwardRef("pd.Series", module=__name__)
