"""Small models drawn from a seeded `random.Random`, whose rates are all valid."""

from strategies import BINARY

VARIABLES = [f"k{index}" for index in range(6)]


def network_with_every_operator(random):
    names = [f"N{index}" for index in range(random.randint(3, 6))]
    return "\n".join(_node(random, name, names) for name in names)


def network_with_many_rates(random, count):
    """Seven nodes whose rates choose among `count` variables, `$r0` and so on."""
    names = [f"N{index}" for index in range(7)]

    def rate():
        choices = [f"{_logic(random, names, 1)} ? $r{random.randrange(count)} :" for _ in range(5)]
        return " ".join([*choices, "0"])

    return "\n".join(
        f"node {name} {{ rate_up = {rate()}; rate_down = {rate()} }}" for name in names
    )


def variables(random):
    values = [0, 1, 1, 2, 0.5, round(random.uniform(0, 3), 3), round(random.uniform(-1, 1), 3)]
    return "".join(f"${name} = {random.choice(values)};" for name in VARIABLES)


def run_settings(random, names):
    """A configuration, but for its variables, and the mutations."""
    tick = random.choice([0.1, 0.25, 0.7])
    lines = [
        f"time_tick = {tick}; max_time = {random.choice([1, 4, 6, 6.5])} * {tick};",
        f"discrete_time = {random.random() < 0.25}; seed_pseudorandom = {random.getrandbits(32)};",
    ]
    for name in names:
        lines.append(f"{name}.is_internal = {random.random() < 0.3};")
        lines.append(f"{name}.refstate = {random.choice([-1, -1, 0, 1])};")
        lines.append(f"[{name}].istate = {random.choice([0, 1, 5])} [0], 1 [1];")
    if random.random() < 0.5:
        rows = [f"{random.randint(1, 9)} {random.choices([0, 1], k=3)}" for _ in range(3)]
        lines.append(f"[{', '.join(random.sample(names, 3))}].istate = {', '.join(rows)};")
    for name in random.sample(names, random.choice([0, 0, 1, 2])):
        # At the start, inside a window, on an edge, at the end and after it.
        times = random.sample([0, 0.4, 1, 2, 2.5, 3, 4, 6, 6.25, 9], 3)
        entries = [f"{time} * {tick} : {random.choice([0, 0.3, 1])}" for time in times]
        lines.append(f"{name}.schedule = {', '.join(entries)};")
    held = random.sample(names, random.choice([0, 0, 1]))
    return "\n".join(lines), {name: random.random() < 0.5 for name in held}


def _node(random, name, names):
    body = [f"logic = {_logic(random, names, 2)}"]
    for rate, wanted in (("rate_up", "@logic"), ("rate_down", "!@logic")):
        raw = f"@raw_{rate}"
        body.append(f"{raw[1:]} = {_arithmetic(random, [*names, '@logic'], 3)}")
        bounded = f"({raw} > 0.001 & {raw} < 9 ? {raw} : {random.choice([0, 0.3, 1])})"
        if form := random.choice([None, bounded, bounded, f"{wanted} * {bounded}"]):
            body.append(f"{rate} = {form}")
    return f"node {name} {{ {'; '.join(body)} }}"


def _logic(random, names, depth):
    if not depth:
        return random.choice(["", "!"]) + random.choice(names)
    left, right = (_logic(random, names, depth - 1) for _ in range(2))
    return f"{random.choice(['', '', 'NOT '])}({left} {random.choice('&|^')} {right})"


def _arithmetic(random, names, depth):
    if not depth:
        number = random.choice(["1", "2", "0.37", "1.61"])
        return random.choice([random.choice(names), f"${random.choice(VARIABLES)}", number])
    # MaBoSS, which runs these models too, takes the logarithm of a power's base.
    forms = ["!{}", "-{}", "log({})", "exp({})", "log({}, {})", "exp({}, 0.4 + !{})"]
    forms += ["({} ? {} : {})"] * 4 + [f"({{}} {symbol} {{}})" for symbol in [*BINARY, *"++**"]]
    form = random.choice(forms)
    depths = [random.randrange(depth // 2, depth) for _ in range(form.count("{}"))]
    return form.format(*(_arithmetic(random, names, below) for below in depths))
