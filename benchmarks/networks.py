"""Random networks of any size, which stay busy as signalling networks with feedback do."""

import random
from pathlib import Path

_OUTPUTS = 4


def write_network(folder: Path, nodes: int, terms: int = 2, seed: int = 0) -> Path:
    """Write a `.bnd` and its `.cfg`. Each rule is an OR of `terms` ANDs of two literals."""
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
