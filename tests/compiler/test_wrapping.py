"""pyMaBoSS's mutants share a library, and mean what their rates say, which the oracle reads."""

import pytest
from agreement import assert_agrees
from command_line import mabossgen_maboss
from engines import simulate
from oracle import solve
from reference import from_text

import mabossgen
from mabossgen.compiler.program import Program
from mabossgen.errors import SimulationError

RATES = {
    "A": ("!C ? $k : 0", "C ? 1 : 0"),
    "B": ("A ? 2 : 0", "A ? 0 : 1"),
    "C": ("B ? 1 : 0.1", "B ? 0 : 3"),
}
CFG = """
$k = 1; max_time = 3; time_tick = 0.5; sample_count = 40000; B.refstate = 1;
[A, B].istate = 1 [0, 1], 2 [1, 0], 1 [0, 0];
"""
PYMABOSS = "${stop} ? 0 : (${force} ? 1E308/$nb_mutable : ({rate}))"
CMABOSS = "((${stop} == 1) ? 0 : ((${force} == 1) ? (1.79769e+308 / $nb_mutable) : ({rate})))"
BY_ALIAS = "(${stop} ? 0.0 : (${force} ? @max_rate : ({rate})))"
TWICE = PYMABOSS.replace("{rate}", PYMABOSS)


def bnd(wrapped="", form=PYMABOSS):
    nodes = []
    for name, (up, down) in RATES.items():
        if name in wrapped:
            low, high = f"Low_{name}", f"High_{name}"
            up = form.format(stop=low, force=high, rate=up)
            down = form.format(stop=high, force=low, rate=down)
        alias = "max_rate = 1E308/$nb_mutable;" if "@max_rate" in up else ""
        nodes.append(f"node {name} {{ rate_up = {up}; rate_down = {down}; {alias} }}")
    return "\n".join(nodes)


def cfg(states):
    switches = [
        f"$Low_{name} = {state in ('OFF', 'both')}; $High_{name} = {state in ('ON', 'both')};"
        for name, state in states.items()
    ]
    return f"{CFG} $nb_mutable = {len(states)}; {' '.join(switches)}"


def prepared(states, more="", form=PYMABOSS):
    network, settings = from_text(bnd(states, form), cfg(states) + more)
    return Program(network).for_simulation(settings)


MUTANTS = [{"A": "ON"}, {"B": "OFF"}, {"A": "OFF", "C": "ON"}, {"A": "WT", "B": "ON"}]
SETTINGS = [
    "",
    "discrete_time = 1;",
    "A.schedule = 0:0.5, 1:0.5; B.schedule = 1.2:1; C.schedule = 3:0;",
    "discrete_time = 1; A.schedule = 1:0.5; B.schedule = 2:1;",
    "$nb_mutable = 1e308;",
]


@pytest.mark.parametrize("more", SETTINGS)
@pytest.mark.parametrize("states", [*MUTANTS, {"A": "both"}], ids=str)
def test_a_mutant_means_what_its_rates_say(states, more):
    written = from_text(bnd(states), cfg(states) + more)
    assert_agrees(simulate(*prepared(states, more), workers=1), solve(*written))


@pytest.mark.parametrize("form", [PYMABOSS, CMABOSS, BY_ALIAS, TWICE])
def test_mutants_have_the_library_of_the_wild_type(form):
    wild_type = Program(from_text(bnd(), CFG)[0])
    assert {prepared(states, form=form)[0].digest for states in MUTANTS} == {wild_type.digest}


@pytest.mark.parametrize(
    "more", ["discrete_time = 1;", "A.in_graph = 1;", "display_traj = 1;", "$k = 1e308;"]
)
def test_mutants_whose_flip_can_be_seen_make_it_in_one_other_library(more):
    network, settings = from_text(bnd(), CFG + more)
    shared, _ = Program(network, expects_mutants=True).for_simulation(settings)
    for states in MUTANTS:
        program, settings = prepared(states, more)
        assert program.digest == shared.digest
        assert not settings.mutations


@pytest.mark.parametrize(
    "form",
    [
        PYMABOSS.replace("? 0", "? 1"),
        PYMABOSS.replace("1E308", "B * 1E308"),
        PYMABOSS.replace("${stop}", "${stop} == 2"),
        f"2 * ({PYMABOSS})",
    ],
)
def test_a_rate_that_only_resembles_a_wrapper_is_left_alone(form):
    network, settings = from_text(bnd("A", form), cfg({"A": "ON"}))
    program = Program(network)
    assert program.for_simulation(settings) == (program, settings)


def test_a_node_that_is_held_stays_held():
    network, settings = from_text(bnd("A"), cfg({"A": "ON"}), A=False)
    assert Program(network).for_simulation(settings)[1].mutations == {"A": False}


def test_an_infinite_forced_rate_is_still_an_error():
    with pytest.raises(SimulationError, match="rate_up of node A is infinite"):
        simulate(*prepared({"A": "ON"}, "$nb_mutable = 0;"), workers=1)


@pytest.mark.parametrize("more", ["", "discrete_time = 1;"])
def test_a_saved_mutant_is_simulated_and_solved_without_compiling(more, monkeypatch):
    for states, extra in (({}, ""), ({"B": "ON"}, more)):
        mabossgen.loads(bnd(states), cfg(states) + extra).run(samples=1)
    monkeypatch.setattr(Program, "source", lambda self: pytest.fail("compiled again"))
    model = mabossgen.loads(bnd("AC"), cfg({"A": "OFF", "C": "ON"}) + more)
    solution = solve(model.network, model.settings)
    assert_agrees(model.run().record.estimates.completed(), solution)
    assert model.run(exact=True).nodes().to_numpy() == pytest.approx(solution.nodes, abs=1e-7)
    assert model.rates("A")[["A", "C"]].tolist() == [5e307, 5e307]


def test_the_drop_in_command_compiles_no_mutant(tmp_path, monkeypatch):
    mabossgen.loads(bnd(), CFG).run(samples=1)
    monkeypatch.setattr(Program, "source", lambda self: pytest.fail("compiled again"))
    (tmp_path / "m.bnd").write_text(bnd("AC"))
    words = ["-e", cfg({"A": "OFF", "C": "ON"}), "-o", tmp_path / "out", tmp_path / "m.bnd"]
    assert mabossgen_maboss(*words).status == 0
    assert mabossgen.read_result(tmp_path / "out").nodes().iloc[0][["A", "C"]].tolist() == [0, 1]
