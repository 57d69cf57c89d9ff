"""The colour of each node or state, by default and from a user's palette."""

from collections.abc import Mapping, Sequence
from itertools import cycle
from typing import Any, TypeAlias

import numpy as np

from mabossgen.errors import ModelError, suggestion
from mabossgen.lazy import mpl
from mabossgen.results.states import OTHER, active_nodes

Colour: TypeAlias = str | tuple[float, ...]
Palette: TypeAlias = Mapping[str, Colour] | Sequence[Colour] | str

# Six of Okabe and Ito's colours, and seven chosen to differ from them in colour-blind vision.
# Their number is prime, so that states which differ in one node seldom share a colour.
COLOURS = (
    *("#0072b2", "#e69f00", "#009e73", "#d55e00", "#56b4e9", "#cc79a7", "#332288"),
    *("#882255", "#ddcc77", "#785ef0", "#117733", "#661100", "#aa4499"),
)
BLUE, VERMILION = COLOURS[0], COLOURS[3]
BLACK, LIGHT_GREY = "#000000", "#b5b5b5"
# A colormap with no more colours than this is a list of distinct ones, not a gradient.
_MOST_LISTED = 20


class Colouring:
    """The colours of one figure of a model with these `outputs`, `nodes` and `readouts`.

    A default colour depends on nothing else, so it is the same for every mutant, in every plot and
    in every process. A list or a colormap is handed out in the order in which names are met.
    """

    def __init__(
        self,
        palette: Palette | None,
        outputs: Sequence[str] = (),
        nodes: Sequence[str] = (),
        readouts: Sequence[str] = (),
    ) -> None:
        self._of_node = _output_colours(outputs, nodes)
        self._bits = {node: 1 << at for at, node in enumerate(sorted(outputs))}
        taken = set(self._of_node.values())
        self._for_states = sorted(COLOURS, key=taken.__contains__)
        self._of_readout = dict(zip(readouts, cycle(self._for_states)))

        self._chosen: dict[frozenset[str], str] = {}
        self._listed: list[str] = []
        self.gradient: mpl.colors.Colormap | None = None
        if isinstance(palette, Mapping):
            self._chosen = {_key(str(name)): _hex(colour) for name, colour in palette.items()}
        elif isinstance(palette, str | mpl.colors.Colormap):
            colormap = _colormap(palette)
            if colormap.N > _MOST_LISTED:
                self.gradient = colormap
            else:
                self._listed = [_hex(colormap(at)) for at in range(colormap.N)]
        elif palette is not None:
            self._listed = _hex_list(palette)

    def __call__(self, names: Sequence[str], defaults: Sequence[str] | None = None) -> list[str]:
        """A colour for each name. `defaults` are for names that are neither nodes nor states."""
        keys = [_key(name) for name in names]
        if defaults is None:
            keys = [*map(self._coloured_as, keys)]
        new = [key for key in keys if key != _key(OTHER) and key not in self._chosen]
        if self.gradient is not None:
            places = (np.arange(len(new)) + 0.5) / max(len(new), 1)
            self._chosen |= zip(new, map(_hex, self.gradient(places)), strict=True)
        elif self._listed:
            for key in new:
                self._chosen[key] = self._listed[len(self._chosen) % len(self._listed)]
        return [
            self._chosen.get(keys[at]) or (defaults[at] if defaults else self._default(name))
            for at, name in enumerate(names)
        ]

    def _coloured_as(self, state: frozenset[str]) -> frozenset[str]:
        """A whole state without a colour of its own takes that of its outputs, if they have one."""
        outputs = state.intersection(self._bits)
        is_known = state in self._chosen or not state.isdisjoint([OTHER, *self._of_readout])
        return outputs if outputs in self._chosen and not is_known else state

    def _default(self, name: str) -> str:
        if name == OTHER:
            return LIGHT_GREY
        if name in self._of_readout:
            return self._of_readout[name]
        # A whole state has the colour of its outputs, so a fixed point matches its curve.
        active = [node for node in active_nodes(name) if node in self._bits]
        if len(active) < 2:
            return self._of_node[active[0]] if active else BLACK
        number = sum(self._bits[node] for node in active)
        # This is the state's place among those with several active nodes.
        place = number - number.bit_length() - 1
        return self._for_states[place % len(COLOURS)]


def _output_colours(outputs: Sequence[str], nodes: Sequence[str]) -> dict[str, str]:
    """Each output has the colour of its place among all nodes, whichever others are reported.

    Of two outputs with the same colour, the later takes a free one, as long as any is free.
    """
    usual = dict(zip(sorted({*nodes, *outputs}), cycle(COLOURS)))
    chosen: dict[str, str] = {}
    while waiting := sorted(set(outputs) - chosen.keys()):
        first = {usual[node]: node for node in reversed(waiting)}
        chosen |= {node: colour for colour, node in first.items()}
        displaced = [node for node in waiting if node not in chosen]
        free = [colour for colour in COLOURS if colour not in first]
        chosen |= zip(displaced, free, strict=False)
    return chosen


def gradient_of(palette: Palette | None) -> "mpl.colors.Colormap | None":
    """A palette as the scale of a heat map. Colours by name make none."""
    if palette is None or isinstance(palette, Mapping):
        return None
    if isinstance(palette, str | mpl.colors.Colormap):
        return _colormap(palette)
    listed = _hex_list(palette)
    stops = listed if len(listed) > 1 else ["white", *listed]
    return mpl.colors.LinearSegmentedColormap.from_list("palette", stops)


def change_colours(palette: Palette | None) -> list[str]:
    """The colours of a fall and of a rise. A dict names them "fall" and "rise"."""
    colouring = Colouring(palette)
    if colouring.gradient is not None:
        return [_hex(colouring.gradient(place)) for place in (0.1, 0.9)]
    return colouring(["fall", "rise"], [BLUE, VERMILION])


def change_scale(palette: Palette | None) -> "mpl.colors.Colormap":
    if (gradient := Colouring(palette).gradient) is not None:
        return gradient
    fall, rise = change_colours(palette)
    return mpl.colors.LinearSegmentedColormap.from_list("changes", [fall, "white", rise])


def repeats(shades: Sequence[str]) -> list[int]:
    """How often each colour has come before. A repeated one is drawn dashed or hatched."""
    return [shades[:at].count(shade) for at, shade in enumerate(shades)]


def _key(name: str) -> frozenset[str]:
    """A state's nodes may come in any order. "Others" is pyMaBoSS's name for the rare states."""
    return frozenset(active_nodes(OTHER if name == "Others" else name))


def _colormap(name: "str | mpl.colors.Colormap") -> "mpl.colors.Colormap":
    if not isinstance(name, str):
        return name
    if name not in mpl.colormaps:
        advice = suggestion(name, mpl.colormaps) or "; give colours as a list"
        raise ModelError(f"palette: matplotlib has no colormap {name!r}{advice}")
    return mpl.colormaps[name]


def _hex_list(palette: Sequence[Colour]) -> list[str]:
    if not np.iterable(palette) or not (listed := [*map(_hex, palette)]):
        raise ModelError(
            "palette must be a dict of colours by name, a list of colours or a colormap's name, "
            f"not {palette!r}"
        )
    return listed


def _hex(colour: Any) -> str:
    if not mpl.colors.is_color_like(colour):
        raise ModelError(f"palette: {colour!r} is no colour; write one as 'red' or '#0072b2'")
    return mpl.colors.to_hex(colour, keep_alpha=mpl.colors.to_rgba(colour)[3] < 1)
