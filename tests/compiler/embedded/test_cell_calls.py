"""Each call of an emitted model does what its header says."""

import ctypes
import math
from dataclasses import replace

import numpy as np
import oracle
import pytest
from cells import Cells, Mutation, Status
from reference import from_files, from_text

BND = """
node A { rate_up = $k; rate_down = $hold ? 0 : 2 * $k; }
node B { logic = A & $k > 0; }
node C { rate_up = (A + B) * $graded; rate_down = 0; }
"""
CFG = """
$spare = 7; $k = 3; $hold = 1; $graded = 0.5;
[A, B, C].istate = 1 [0, 0, 0]; B.is_internal = 1; max_time = 12.5;
"""
A, B, C = range(3)


@pytest.fixture(scope="module")
def cells(tmp_path_factory):
    return Cells(tmp_path_factory.mktemp("calls"), from_text(BND, CFG))


def step(cells, cell, variables=None):
    flipped = ctypes.c_int()
    return cells.step(cell, variables, ctypes.byref(flipped)), flipped.value


def test_names_go_to_indices_and_back(cells):
    assert [cells.node_name(node) for node in range(-1, 4)] == [None, b"A", b"B", b"C", None]
    assert [cells.node_index(name) for name in (b"C", b"c", b"", None)] == [C, -1, -1, -1]
    assert [cells.variable_name(index) for index in (-1, 1, 4)] == [None, b"hold", None]
    assert [cells.variable_index(name) for name in (b"hold", b"$hold", b"A", None)] == [
        1,
        1,
        -1,
        -1,
    ]
    assert len({cells.status_text(status) for status in Status}) == len(Status)


def test_a_host_without_the_header_can_ask_for_its_constants(cells):
    assert (cells.num_nodes(), cells.num_variables(), cells.max_time()) == (3, 4, 12.5)
    assert (cells.cell_size(), cells.state_name_size()) == (48 + 40 + 8, len("A -- B -- C") + 1)
    assert [cells.is_output(node) for node in range(-1, 4)] == [-1, 1, 0, 1, -1]


def test_a_variable_that_no_rate_uses_comes_last_and_can_be_set(cells):
    assert (cells.variable_name(3), cells.get_variable(None, 3)) == (b"spare", 7)
    variables = cells.variables(spare=2)
    assert cells.get_variable(variables, 3) == 2
    assert cells.flip_rates(cells.new(), variables) == [3, 0, 0]


@pytest.mark.parametrize(
    ("state", "scope", "size", "name", "length"),
    [
        ([1, 1, 1], 0, 20, b"A -- C", 6),
        ([1, 1, 1], 1, 12, b"A -- B -- C", 11),
        ([1, 1, 1], 1, 4, b"A -", 11),
        ([0, 1, 0], 0, 20, b"<nil>", 5),
        ([0, 7, 0], 1, 0, b"untouched", 1),
    ],
)
def test_a_state_is_named_as_snprintf_would(cells, state, scope, size, name, length):
    cell, text = cells.new(), ctypes.create_string_buffer(b"untouched", 20)
    cells.set_state(cell, bytes(state))
    assert cells.state_name(cell, scope, text, ctypes.c_size_t(size)) == length
    assert text.value == name


def test_a_cell_follows_whichever_variables_it_is_given(cells):
    cell, shared = cells.new(), cells.variables(hold=0)
    cells.set_node(cell, A, 1)
    cells.advance(cell, None, 0.0)
    assert cells.flip_rates(cell) == [0, 1, 0.5]
    assert cells.flip_rates(cell, shared) == [6, 1, 0.5]
    cells.advance(cell, shared, 0.0)
    cells.set_variable(shared, 0, 0.0)
    cells.set_variable(shared, 2, 4.0)
    assert cells.flip_rates(cell, shared) == [0, 0, 4]
    assert step(cells, cell, shared) == (Status.OK, C)
    assert (cells.get_variable(shared, 2), cells.get_variable(None, 2)) == (4, 0.5)


def test_steps_end_at_a_fixed_point_where_only_advancing_moves_the_clock(cells):
    cell = cells.new()
    assert sorted(step(cells, cell) for _ in range(3)) == [(Status.OK, node) for node in (A, B, C)]
    reached = cells.time(cell)
    assert step(cells, cell) == (Status.FIXED_POINT, -1)
    assert cells.time(cell) == reached > 0
    assert cells.advance(cell, None, 2.0) == Status.OK
    assert cells.time(cell) == reached + 2


def test_a_copy_repeats_its_original_until_it_is_seeded(cells):
    original = cells.new(5)
    copy, seeded = (type(original).from_buffer_copy(original) for _ in range(2))
    cells.seed(seeded, ctypes.c_uint64(6))
    for cell in (original, copy, seeded):
        step(cells, cell)
    assert bytes(copy) == bytes(original)
    assert cells.time(seeded) != cells.time(original)


def test_a_held_node_stays_until_it_is_let_go(cells):
    cell, daughter = cells.new(), cells.new()
    cells.mutate(cell, B, Mutation.HOLD_ON)
    cells.mutate(cell, A, Mutation.HOLD_OFF)
    cells.set_state(cell, bytes([1, 0, 0]))
    cells.divide(cell, daughter, bytes(3))
    assert cells.state(cell) == cells.state(daughter) == [0, 1, 0]
    assert cells.flip_rates(daughter) == [0, 0, 0.5]
    cells.mutate(cell, B, Mutation.WILD_TYPE)
    cells.mutate(cell, A, Mutation.RELAX_ON)
    assert cells.flip_rates(cell) == [1, 1, 0.5]


@pytest.mark.parametrize("values", [{"k": -1}, {"k": math.inf}, {"graded": math.inf}])
@pytest.mark.parametrize("tick", [0.0, 0.25])
def test_a_bad_rate_stops_the_cell_until_it_is_mended(cells, values, tick):
    cell, bad = cells.new(), cells.variables(**values)
    cells.set_tick(cell, tick)
    assert cells.advance(cell, bad, 1.0) == Status.BAD_RATE
    assert step(cells, cell, bad) == (Status.BAD_RATE, -1)
    assert not all(0 <= rate < math.inf for rate in cells.flip_rates(cell, bad, Status.BAD_RATE))
    assert (cells.time(cell), cells.state(cell)) == (0, [0, 0, 0])
    assert cells.advance(cell, None, 1.0) == Status.OK


def test_a_bad_rate_that_is_not_met_is_no_error(cells):
    cell = cells.new()
    cells.set_node(cell, A, 1)
    assert cells.advance(cell, cells.variables(k=-1), 9.0) == Status.OK


def test_bad_arguments_change_nothing(cells):
    cell, variables = cells.new(), cells.variables()
    before = bytes(cell), bytes(variables)
    statuses = [
        *(cells.advance(cell, None, dt) for dt in (-1.0, math.nan, math.inf)),
        *(cells.set_node(cell, node, 1) for node in (-1, 3)),
        cells.advance(None, None, 1.0),
        cells.advance(cell, cells.blank("variables"), 1.0),
        cells.mutate(cell, A, 5),
        cells.set_tick(cell, -1.0),
        cells.divide(cell, cell, None),
        *(call(cell, None) for call in (cells.get_bits, cells.set_bits)),
        *(call(None) for call in (cells.redraw_state, cells.restart_clock)),
        cells.set_variable(variables, 4, 1.0),
        cells.set_variable(variables, 0, math.nan),
        cells.set_variable(None, 0, 1.0),
    ]
    assert set(statuses) == {Status.BAD_ARGUMENT}
    assert (bytes(cell), bytes(variables)) == before
    assert cells.get_node(cell, 3) == -1


def test_ticks_are_neither_lost_nor_doubled_by_rounding(cells):
    cell, cycling = cells.new(), cells.variables(hold=0, graded=0)
    cells.mutate(cell, B, Mutation.HOLD_OFF)
    cells.set_tick(cell, 0.3)
    for piece in range(30_000):
        cells.advance(cell, cycling, 0.1)
        assert cells.get_node(cell, A) == piece // 3 % 2


def test_bits_and_a_redraw_change_neither_mutants_nor_the_clock(cells):
    cell, bits = cells.new(), ctypes.c_uint64(2**64 - 1)
    cells.mutate(cell, B, Mutation.HOLD_OFF)
    cells.set_bits(cell, ctypes.byref(bits))
    cells.get_bits(cell, ctypes.byref(bits))
    assert bits.value == 0b101
    cells.mutate(cell, B, Mutation.HOLD_ON)
    cells.mutate(cell, A, Mutation.RELAX_ON)
    cells.advance(cell, None, 2.0)
    assert cells.redraw_state(cell) == Status.OK
    assert (cells.state(cell), cells.time(cell)) == ([0, 1, 0], 2)
    assert cells.flip_rates(cell) == [1, 0, 0.5]


def test_ticks_pass_at_a_fixed_point(cells):
    cell = cells.new()
    cells.set_tick(cell, 0.5)
    cells.advance(cell, None, 10.2)
    cells.set_node(cell, C, 0)
    assert step(cells, cell) == (Status.OK, C)
    assert cells.time(cell) == 10.5


def test_a_step_waits_through_the_schedule(tmp_path):
    cfg = "[Drug, Target].istate = 1 [0, 0]; Drug.schedule = 5:0, 7:1"
    cells = Cells(tmp_path, from_text("node Drug {} node Target { logic = Drug; }", cfg))
    cell, held = cells.new(), cells.new()
    cells.mutate(held, 0, Mutation.HOLD_OFF)
    assert step(cells, cell) == (Status.OK, 1)
    assert cells.time(cell) > 7
    cells.restart_clock(cell)
    cells.advance(cell, None, 6.0)
    assert (cells.time(cell), cells.get_node(cell, 0)) == (6, 0)
    assert step(cells, held) == (Status.FIXED_POINT, -1)


@pytest.mark.parametrize("name", ["prostate-montagud", "covid-epithelial", "p53-mdm2", "ratetr"])
def test_the_kept_rates_of_published_models_stay_true(name, shared, tmp_path):
    folder = shared / "models" / name
    network, settings = from_files(folder / "model.bnd", folder / "model.cfg")
    cells = Cells(tmp_path, (network, replace(settings, initial=())))
    states, rates = [], []
    for seed in range(5):
        cell = cells.new(seed)
        for _ in range(40):
            step(cells, cell)
            states.append(cells.state(cell))
            rates.append(cells.flip_rates(cell))
    expected = oracle.flip_rates(network, settings, np.array(states, bool))
    np.testing.assert_allclose(rates, expected, rtol=1e-12)
