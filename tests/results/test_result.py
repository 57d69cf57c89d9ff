"""A result's tables, summary and errors."""

import pickle
from dataclasses import replace

import numpy as np
import oracle
import pandas as pd
import pytest
from synthetic import random_states, result_of

import mabossgen
from mabossgen.results import states, tables
from mabossgen.results.record import likeliest_first
from mabossgen.results.states import abridged
from mabossgen.simulation.estimates import Deferred, Distribution


@pytest.fixture(scope="module")
def model(examples):
    toy = mabossgen.load(examples / "toy.bnd", examples / "toy.cfg")
    toy = toy.with_config("A.refstate = 0; B.refstate = 1; A.in_graph = 1; C.in_graph = 1;")
    return toy.with_settings(samples=20_000, max_time=1, time_tick=0.1, seed=5)


@pytest.fixture(scope="module")
def result(model):
    return model.run()


@pytest.fixture(scope="module")
def solution(model):
    return oracle.solve(model.network, model.settings)


@pytest.fixture
def crowd():
    random = np.random.default_rng(0)
    states = random_states(random, 300, 70)
    return result_of([f"N{i}" for i in range(70)], states, random.dirichlet([0.05] * 300, 6))


def number_of(model, name):
    return sum(1 << model.nodes.index(node) for node in name.split(" -- ") if node != "<nil>")


def assert_within_errors(table, exact):
    mean, error = table.iloc[:, ::2], table.iloc[:, 1::2]
    assert list(error.columns) == [f"{name}_error" for name in mean.columns]
    assert (abs(mean.to_numpy() - exact) <= 5 * error.to_numpy() + 2e-4).all()


def test_each_column_over_time_holds_what_its_name_says(model, result, solution):
    numbers = [number_of(model, name) for name in result.states().columns]
    assert numbers == sorted(numbers)
    assert_within_errors(result.states(errors=True), solution.states[:, numbers])
    assert_within_errors(result.nodes(errors=True), solution.nodes)
    assert_within_errors(result.hamming(errors=True), solution.hamming)
    entropy = result.entropy(errors=True)
    assert_within_errors(entropy[["TH", "TH_error"]], solution.transition_entropy[:, None])
    np.testing.assert_allclose(entropy.H, solution.entropy, atol=0.04)
    assert list(result.entropy().columns) == ["TH", "H"]
    assert list(result.hamming().columns) == ["HD=0", "HD=1", "HD=2"]
    assert tuple(result.nodes().columns) == result.outputs == model.nodes


def test_times_are_the_decimals_that_a_user_types(result):
    for table in (result.states(), result.nodes(), result.entropy(), result.hamming()):
        assert table.index.name == "Time"
        assert list(table.index) == [0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9]


def test_tables_of_one_moment_put_the_likeliest_first(model, result, solution):
    final = result.final()
    assert final.Proba.is_monotonic_decreasing
    exact = solution.final[[number_of(model, name) for name in final.index]]
    assert (abs(final.Proba - exact) < 5 * final.ErrorProba).all()
    nodes = result.final_nodes()
    assert (abs(nodes.Proba - solution.final_nodes) < 5 * nodes.ErrorProba).all()
    assert result.last_states().Proba.to_dict() == result.states().iloc[-1].to_dict()
    assert result.fixed_points().loc["<nil>"].to_dict() == {
        **final.loc["<nil>"],
        **dict.fromkeys("ABC", 0),
    }


def test_the_observed_graph_lists_changes_with_their_shares(result):
    graph = result.observed_graph()
    assert graph.loc["C"].Count.idxmax() == "<nil>"
    np.testing.assert_allclose(graph.Proba.groupby("Source").sum(), 1)
    assert graph.Count["C", "<nil>"] == round(20_000 * result.final().Proba["<nil>"])


def test_changing_a_table_leaves_the_result_as_it_was(result):
    for method in (result.nodes, result.entropy, result.states, result.final, result.final_nodes):
        table = method()
        before = table.copy()
        table.iloc[:, :] = -1.0
        pd.testing.assert_frame_equal(method(), before)


def test_only_the_tables_of_states_pay_for_them(result):
    def refuse():
        raise AssertionError("the states were computed")

    estimates = replace(result.record.estimates, states=Deferred(refuse))
    lazy = mabossgen.Result(replace(result.record, estimates=estimates))
    assert lazy.entropy().equals(result.entropy())
    assert lazy.nodes().equals(result.nodes())
    assert lazy.summary() == result.summary()


def test_states_left_out_are_summed(crowd, monkeypatch):
    monkeypatch.setattr(states, "_RUNS_AT_ONCE", 100)
    full, few = crowd.states(), crowd.states(top=5)
    assert set(few.columns) == {*full.max().nlargest(5).index, "<other>"}
    np.testing.assert_allclose(few.sum(axis=1), 1)
    likely = crowd.states(min_probability=0.1, errors=True)
    assert list(likely.columns[:-2:2]) == list(full.columns[full.max() >= 0.1])
    assert likely["<other>_error"].isna().all()


def test_a_table_too_large_for_memory_is_cut_with_a_warning(crowd, monkeypatch):
    expected = crowd.states(top=10)
    monkeypatch.setattr(tables, "MAX_DEFAULT_CELLS", 60)
    with pytest.warns(UserWarning, match="300 states.*state_entries"):
        pd.testing.assert_frame_equal(crowd.states(), expected)
    assert crowd.states(top=300).shape == (6, 300)


def test_the_long_form_holds_every_entry(model):
    result = model.run(samples=20, max_time=8)
    entries = result.state_entries()
    wide = entries.pivot(index="Time", columns="State", values="Proba").fillna(0)
    assert entries.Time.is_monotonic_increasing
    assert wide.to_dict() == result.states().to_dict()


@pytest.mark.parametrize(
    ("options", "method", "cause"),
    [
        *[({"nodes_only": True}, m, "nodes_only") for m in ("states", "final", "fixed_points")],
        *[({"final": True}, m, "--final") for m in ("states", "nodes", "entropy", "last_states")],
        ({"final": True, "nodes_only": True}, "final", "final_nodes"),
    ],
)
def test_what_a_run_lacks_is_explained(model, options, method, cause):
    result = model.run(samples=10, **options)
    assert "10 trajectories" in result.summary()
    with pytest.raises(mabossgen.ModelError, match=cause):
        getattr(result, method)()


def test_a_graph_needs_nodes(model):
    with pytest.raises(mabossgen.ModelError, match="in_graph"):
        model.with_config("A.in_graph = 0; C.in_graph = 0;").run(samples=10).observed_graph()


def test_a_run_without_outputs_has_one_state_and_no_nodes(model, tmp_path):
    result = model.with_outputs([]).run(samples=10)
    assert "Every node is internal" in result.summary()
    result.save(tmp_path / "out")
    for each in (result, mabossgen.read_result(tmp_path / "out")):
        assert each.states().to_dict("list") == {"<nil>": [1] * 10}
        assert each.nodes(errors=True).shape == (10, 0)


@pytest.mark.parametrize("exact", [False, True])
def test_a_result_survives_pickling(model, exact):
    result = model.run(samples=500, exact=exact)
    copy = pickle.loads(pickle.dumps(result))
    assert copy.states(errors=True).equals(result.states(errors=True))
    assert copy.stationary().equals(result.stationary())


def test_the_summary_names_the_seed_the_final_states_and_the_fixed_points(result):
    summary = result.summary()
    assert summary.isascii()
    assert summary.startswith("20,000 trajectories to time 1, seed 5, in ")
    assert f"{result.final().Proba.iloc[0]:.4f} +/- " in summary
    assert "final states at time 1 " in summary and "last" not in summary
    assert "Fixed points (1," in summary
    assert "&lt;nil&gt;" in result._repr_html_()
    assert "<nil>" not in result._repr_html_()


def test_a_long_name_is_abridged_between_nodes():
    name = " -- ".join(f"Node{i}" for i in range(10))
    assert abridged(name, 30) == "Node0 -- Node1 and 8 more"
    assert abridged(name, len(name)) == name


def test_changing_a_table_changes_no_other(result):
    changed = result.nodes()
    changed.index *= 60
    changed.index.name = "Minutes"
    result.entropy().index.name = "Hours"
    assert result.nodes().index.name == "Time"
    assert list(result.nodes().index[:4]) == [0, 0.1, 0.2, 0.3]


def test_many_states_keep_their_order_among_equals():
    steps = np.random.default_rng(0).integers(0, 9, (2, 3000))
    probability = steps[0] / 9 * (1 + steps[1] * 2.0**-52)  # Some differ in their last bits alone.
    states = np.arange(len(probability), dtype=np.uint64)[:, None]
    found = likeliest_first(Distribution(states, probability, probability))
    assert found.states[:, 0].tolist() == np.argsort(-probability, kind="stable").tolist()
