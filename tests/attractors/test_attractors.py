"""Attractors against trying every subspace, known counts, and shares that can be worked out."""

import math
import os
import random
import signal
import threading
from itertools import product

import pandas as pd
import pytest
from command_line import mabossgen as command

import mabossgen
from mabossgen.attractors import flips
from mabossgen.errors import ModelError
from mabossgen.model.evaluation import evaluate

NAMES = "ABCDE"
SWITCH = """
node In {}
node A { rate_up = In & !B ? $a : 0; }
node B { rate_up = In & !A ? $b : 0; }
node Clock { logic = A & !Clock; }
"""
START = "$a = 3; $b = 1; In.istate = 1; A.istate = 0; B.istate = 0; Clock.istate = 0; max_time = 1;"


@pytest.fixture(scope="module")
def switch():
    return mabossgen.loads(SWITCH, START)


def patterns(table, names):
    rows = table[list(names)].to_numpy()
    return ["".join("*" if math.isnan(value) else str(int(value)) for value in row) for row in rows]


def shares(model, **options):
    table = model.attractors(**options)
    found = dict(zip(patterns(table, ["In", "A", "B", "Clock"]), table.share, strict=True))
    return pytest.approx(found, abs=0.02)


def random_rate(rng, depth):
    if not depth or rng.random() < 0.15:
        return rng.choice([*NAMES, *NAMES, "0", "0.5", "2"])
    a, b, c = (random_rate(rng, depth - 1) for _ in range(3))
    signs = ("&", "&", "|", "|", "^", "+", "-", "*", "/", ">", "<=", "==", "!=")
    plain = [f"({a} {sign} {b})" for sign in signs]
    return rng.choice([*plain, f"!{a}", f"({a} ? {b} : {c})", f"log({a})", f"(exp({a}, 2) > {b})"])


def by_trying_every_subspace(network):
    def can_flip(node, state):
        rate = node.rules["rate_down" if state[node.name] else "rate_up"]
        return evaluate(rate, lambda name: state[name.name]) != 0

    nodes = [network.nodes[network.index(name)] for name in NAMES]
    moves = {
        state: [can_flip(node, dict(zip(NAMES, state, strict=True))) for node in nodes]
        for state in product((0, 1), repeat=len(NAMES))
    }
    traps = {}
    for space in map("".join, product("01*", repeat=len(NAMES))):
        states = set(product(*({"0": [0], "1": [1], "*": [0, 1]}[each] for each in space)))
        if not any(moves[s][at] for s in states for at in range(len(NAMES)) if space[at] != "*"):
            traps[space] = states
    return sorted(space for space in traps if not any(o < traps[space] for o in traps.values()))


@pytest.mark.parametrize("terms", [flips._MOST_LOGIC_TERMS, 0], ids=["by cases", "by saturation"])
def test_the_list_is_that_of_trying_every_subspace(terms, monkeypatch):
    monkeypatch.setattr(flips, "_MOST_LOGIC_TERMS", terms)
    rng = random.Random(terms)
    for _ in range(25):
        text = "".join(
            f"node {name} {{ rate_up = {random_rate(rng, 3)}; rate_down = {random_rate(rng, 2)}; }}"
            for name in NAMES
        )
        model = mabossgen.loads(text)
        found = patterns(model.attractors(shares=False), NAMES)
        assert sorted(found) == by_trying_every_subspace(model.network), text


@pytest.mark.parametrize(
    ("path", "fixed_points", "spaces"),
    [
        ("metastasis/model.bnd", 9, 9),
        ("mapk/model.bnet", 12, 18),
        ("sizek/model.bnd", 8, 8),
        ("fumia/model.bnd", 81, 84),
        ("prostate-montagud/model.bnd", 2264, 2636),
    ],
)
def test_published_models_have_their_known_attractors(shared, path, fixed_points, spaces):
    model = mabossgen.load(shared / "models" / path)
    table = model.with_initial(dict.fromkeys(model.nodes, 0.5)).attractors(shares=False)
    assert ((table.kind == "fixed point").sum(), len(table)) == (fixed_points, spaces)


@pytest.mark.parametrize(
    ("rule", "value"),
    [
        (" & ".join(f"(On{i} | X{i})" for i in range(40)), "1"),
        (" | ".join(f"X{i} & On{i} | !X{i} & On{i + 1}" for i in range(39)), "1"),
        (" ^ ".join(f"On{i}" for i in range(39)), "1"),
        (" ^ ".join(f"X{i}" for i in range(40)), "*"),
        (" + ".join(f"2 * On{i} + X{i}" for i in range(14)) + " >= 28", "1"),
        (" + ".join(f"2 * On{i} + X{i}" for i in range(14)) + " > 28", "*"),
        ("".join(f"X{i % 40} & !On{i % 7} ? 0 : " for i in range(600)) + "On0", "1"),
        ("exp(" + " - ".join(f"0.{i}7 * X{i}" for i in range(40)) + ")", "1"),
    ],
    ids=range(8),
)
def test_wide_rules_stay_exact(rule, value):
    others = "".join(f"On{i} : 1; X{i} : !X{i};" for i in range(40))
    table = mabossgen.loads(f"{others} Out : {rule};").attractors(["Out"], shares=False)
    assert patterns(table, ["Out"]) == [value]


def test_shares_follow_the_rates_however_late_cells_enter(switch):
    table = switch.with_parameters({"a": 3e-2, "b": 1e-2}).attractors()
    assert patterns(table, ["A", "B", "Clock"]) == ["10*", "010", "11*"]
    assert table.kind.tolist() == ["cycling", "fixed point", "cycling"]
    assert table.share.tolist() == pytest.approx([0.75, 0.25, 0], abs=0.02)
    assert table.share_error[0] == pytest.approx(math.sqrt(0.75 * 0.25 / 10_000), rel=0.05)
    slow = switch.with_parameters({"a": 0, "b": 1e-9}).attractors()
    assert (slow.share[0], slow.attrs["not_entered"]) == (1, 0)


def test_errors_hold_when_late_cells_are_followed_apart(switch):
    late = switch.with_parameters({"a": 0.6, "b": 0.2})
    rows = [late.attractors(["A"], samples=2000, seed=seed).iloc[0] for seed in range(40)]
    deviations = pd.Series([(row.share - 0.75) / row.share_error for row in rows])
    assert abs(deviations.mean()) < 4 / math.sqrt(40) and 0.55 < deviations.std() < 1.45


def test_shares_and_the_list_follow_what_is_done_to_the_model(switch):
    usual = {"110*": 0.75, "1010": 0.25, "111*": 0}
    no_input = {"0000": 1, "010*": 0, "0010": 0, "011*": 0}
    assert shares(switch.with_settings(discrete_time=True)) == usual
    assert shares(switch.mutate({"A": "OFF"})) == {"1010": 1}
    assert shares(switch.treat({"A": 0.4})) == {"110*": 0.45, "1010": 0.55, "111*": 0}
    assert shares(switch.treat({"A": 1}, mode="rate")) == {"110*": 0, "1010": 1, "111*": 0}
    assert shares(switch.treat({"A": 1}, start=50)) == {"1010": 1}
    assert shares(switch.treat({"A+B": 1}, end=50)) == usual
    assert shares(switch.treat({"In": 1}, end=5)) == no_input
    assert shares(switch.with_config("In.istate = 0; In.schedule = 30:1;")) == usual
    joint = switch.with_parameters({"a": 0}).with_initial({("In", "A"): {(0, 0): 1, (1, 1): 3}})
    assert shares(joint) == {"110*": 0.75, "111*": 0, "0000": 0.25, "0010": 0}


def test_rows_that_agree_on_some_nodes_are_merged(switch):
    table = switch.attractors(by=["B"])
    assert table.columns.tolist() == ["kind", "share", "share_error", "attractors", "B"]
    assert table[["kind", "attractors", "B"]].to_numpy().tolist() == [
        ["cycling", 1, 0],
        ["both", 2, 1],
    ]


def test_cells_outside_all_minimal_trap_spaces_are_reported(caplog, monkeypatch):
    monkeypatch.setattr("mabossgen.attractors.shares._MOST_FLIPS", 50)
    hidden = "node A { rate_up = !B; rate_down = !B; } node B { rate_up = !A; rate_down = !A; }"
    table = mabossgen.loads(hidden, "max_time = 10;").attractors()
    assert patterns(table, "AB") == ["11"]
    assert table.attrs["not_entered"] == pytest.approx(0.75, abs=0.02)
    assert "had entered no attractor" in caplog.text


def test_cells_that_never_enter_do_not_blur_the_share_of_those_that_do(monkeypatch):
    for name, value in (("MOST_FLIPS", 2000), ("FLIPS_PER_RUN", 0), ("FLIPS_PER_SAMPLE", 100)):
        monkeypatch.setattr(f"mabossgen.attractors.shares._{name}", value)
    hidden = "node A { rate_up = !B; rate_down = !B; } node B { rate_up = !A; rate_down = !A; }"
    table = mabossgen.loads(hidden, "max_time = 10;").attractors()
    assert table.share_error[0] == pytest.approx(math.sqrt(0.25 * 0.75 / 10_000), rel=0.05)


def test_the_solver_prints_nothing_where_no_node_can_rest(capfd):
    assert mabossgen.loads("A : !A").attractors(shares=False).kind.tolist() == ["cycling"]
    assert capfd.readouterr() == ("", "")


def test_too_many_attractors_name_the_inputs_to_set():
    model = mabossgen.loads("".join(f"node In{i} {{}}" for i in range(40)), "In0.istate = 1;")
    with pytest.raises(
        ModelError, match=r"more than 20,000 attractors.* 39 free inputs.*: In1, In2"
    ):
        model.attractors()


def test_ctrl_c_stops_the_solver():
    model = mabossgen.loads("".join(f"A{i} : !B{i}; B{i} : !A{i};" for i in range(40)))
    with pytest.raises(ModelError, match="more than 50 attractors; it has no free input"):
        model.attractors(limit=50)
    threading.Timer(0.2, os.kill, (os.getpid(), signal.SIGINT)).start()
    with pytest.raises(KeyboardInterrupt):
        model.attractors(limit=10**9)


def test_the_command_prints_writes_and_draws(switch, tmp_path):
    bnd, _ = switch.save(tmp_path / "switch")
    done = command("attractors", bnd, "-o", tmp_path / "a.csv", "--plot", tmp_path / "a.png")
    assert done.status == 0 and done.out.startswith("3 attractors") and "* keeps" in done.out
    pd.testing.assert_frame_equal(
        pd.read_csv(tmp_path / "a.csv"), switch.attractors(), check_dtype=False
    )
    assert (tmp_path / "a.png").stat().st_size


def test_the_plot_shows_an_output_even_among_many_nodes_like_it():
    copies = "".join(f"node C{n} {{ logic = In; }}" for n in range(70))
    model = mabossgen.loads(f"node In {{}} {copies}").with_outputs(["C69"])
    ax = mabossgen.plot_attractors(model.attractors(shares=False), palette={"on": "red"})
    assert ax.get_xticklabels()[0].get_text() == "C69"
    assert ax.get_legend().get_patches()[-1].get_facecolor() == (1, 0, 0, 1)
