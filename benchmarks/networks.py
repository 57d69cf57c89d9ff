"""Generated networks, each written as a `.bnd` with its `.cfg`."""

import random
from pathlib import Path

_OUTPUTS = 4
_INPUTS = 3
_FEEDBACK = 0.15


def write_network(folder: Path, nodes: int, terms: int = 2, seed: int = 0) -> Path:
    """One that stays busy. Each rule is an OR of `terms` ANDs of two random literals."""
    generator = random.Random(seed)

    def literal() -> str:
        return generator.choice(("", "!")) + f"N{generator.randrange(nodes)}"

    def rule() -> str:
        return " | ".join(f"({literal()} & {literal()})" for _ in range(terms))

    rates = "rate_up = @logic ? $up : 0; rate_down = @logic ? 0 : $down;"
    settings = ["$up = 1; $down = 1; max_time = 5; time_tick = 0.1; sample_count = 100000;"]
    settings += [f"N{node}.is_internal = 1;" for node in range(_OUTPUTS, nodes)]
    path = folder / f"generated-{nodes}.bnd"
    path.write_text("".join(f"node N{n} {{ logic = {rule()}; {rates} }}\n" for n in range(nodes)))
    path.with_suffix(".cfg").write_text("\n".join(settings))
    return path


def write_cascade(folder: Path, nodes: int, max_time: float, time_tick: float) -> None:
    """Signalling from a few inputs, in which most regulators come earlier and activate."""
    generator = random.Random(0)

    def literal(node: int) -> str:
        sign = generator.choice(("", "", "!"))
        return f"{sign}N{generator.randrange(nodes if generator.random() < _FEEDBACK else node)}"

    rules = [f"node N{n} {{}}" for n in range(_INPUTS)]
    rules += [
        f"node N{n} {{ logic = ({literal(n)} & {literal(n)}) | {literal(n)}; }}"
        for n in range(_INPUTS, nodes)
    ]
    _write_short(folder / f"cascade-{nodes}.bnd", rules, max_time, time_tick)


def write_ring(folder: Path, nodes: int) -> None:
    """An oscillator, in which the last node inhibits the first."""
    rules = [f"node N{n} {{ logic = {'' if n else '!'}N{(n - 1) % nodes}; }}" for n in range(nodes)]
    _write_short(folder / f"ring-{nodes}.bnd", rules, 20, 0.1)


def _write_short(path: Path, rules: list[str], max_time: float, time_tick: float) -> None:
    path.write_text("\n".join(rules))
    settings = f"max_time = {max_time}; time_tick = {time_tick}; sample_count = 10000;"
    path.with_suffix(".cfg").write_text(settings)
