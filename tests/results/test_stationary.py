"""Stationary distributions: time shares, the paper's similarity, and clusters."""

import subprocess
import sys
import tracemalloc

import numpy as np
import pytest
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

import mabossgen
from mabossgen.results import stationary, tables
from mabossgen.results.stationary import average_clusters, cluster_labels, time_shares
from mabossgen.simulation.estimates import Trace

# Switch stays as it starts. While it is on, Blink blinks, and is on a quarter of the time.
BLINKER = """
node Switch {}
node Blink { rate_up = Switch; rate_down = 3; }
"""
BLINKER_SETTINGS = """
[Switch].istate = 0.3 [0], 0.7 [1]; Blink.istate = 0; Blink.is_internal = 1;
max_time = 200; time_tick = 50; sample_count = 2000;
"""


def normalised(weights):
    return weights / weights.sum(axis=1, keepdims=True)


def by_definition(shares, threshold):
    """Whether each two rows are in one cluster."""
    similarity = [[a[b > 0].sum() * b[a > 0].sum() for b in shares] for a in shares]
    labels = connected_components(np.array(similarity) >= threshold)[1]
    return labels[:, None] == labels


@pytest.mark.parametrize("threshold", [0, 0.2, 0.5, 0.7, 0.9, 1.1])
@pytest.mark.parametrize("tile", [7, 1024])
def test_clusters_are_those_of_the_definition(threshold, tile, monkeypatch):
    monkeypatch.setattr(stationary, "_TILE_ROWS", tile)
    random = np.random.default_rng(3)
    weights = random.random((120, 60)) * (random.random((120, 60)) < 0.7 / np.arange(1, 61))
    weights[np.arange(120), random.integers(0, 60, 120)] = 1
    shares = normalised(weights)
    labels = cluster_labels(csr_array(shares), threshold)
    assert np.array_equal(labels[:, None] == labels, by_definition(shares, threshold))
    assert np.all(np.diff(np.bincount(labels)) <= 0)


def test_threshold_1_means_the_same_states_however_their_shares_round():
    shares = normalised(np.random.default_rng(0).random((200, 50)))
    assert (shares.sum(axis=1) < 1).any()
    shares = np.pad(shares, ((0, 0), (0, 1)))
    shares[0, -1] = 1e-30
    assert cluster_labels(csr_array(shares), 1.0).tolist() == [1] + [0] * 199


def test_a_similarity_that_equals_the_threshold_links():
    shares = csr_array([[0.7, 0.1, 0.2, 0], [0.1, 0.7, 0, 0.2]])
    assert (0.7 + 0.1) ** 2 < 0.64
    assert cluster_labels(shares, 0.64).tolist() == [0, 0]
    assert cluster_labels(shares, 0.6401).tolist() == [0, 1]


def test_ten_thousand_similar_trajectories_take_little_memory():
    random = np.random.default_rng(0)
    shares = csr_array(
        normalised(random.random((10_000, 40)) * (random.random((10_000, 40)) < 0.9))
    )
    tracemalloc.start()
    labels = cluster_labels(shares, 0.5)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert not labels.any()
    assert peak < 150e6


def test_visits_to_a_state_add_up_and_a_stay_of_no_time_is_no_visit():
    def trace(offsets, states, left):
        return Trace(np.array(offsets), np.array(states, np.uint64)[:, None], np.array(left), None)

    blocks = [trace([0, 4, 5], [7, 5, 2, 5, 2], [0.0, 1, 2, 4, 4]), trace([0, 2], [5, 1], [3.0, 4])]
    states, shares = time_shares(blocks)
    assert states.ravel().tolist() == [1, 2, 5]
    assert csr_array(tuple(shares)).toarray().tolist() == [
        [0, 0.25, 0.75],
        [0, 1, 0],
        [0.25, 0, 0.75],
    ]


def test_a_cluster_has_the_mean_and_standard_error_of_its_members():
    shares = np.array([[0.5, 0.5, 0], [0, 0, 1], [1, 0, 0], [0.2, 0.8, 0]])
    states = np.arange(3, dtype=np.uint64)[:, None]
    clusters = average_clusters(states, csr_array(shares), np.array([0, 1, 0, 0]))
    members = shares[[0, 2, 3], :2]
    assert clusters.share.mean.tolist() == [0.75, 0.25]
    assert clusters.offsets.tolist() == [0, 2, 3]
    np.testing.assert_allclose(clusters.probability, [*members.mean(axis=0), 1])
    np.testing.assert_allclose(clusters.error, [*members.std(axis=0, ddof=1) / 3**0.5, 0])


@pytest.fixture(scope="module")
def blinker():
    return mabossgen.loads(BLINKER, BLINKER_SETTINGS)


def test_a_simulation_finds_the_closed_classes_in_the_shape_of_the_exact_table(blinker):
    simulated, exact = blinker.run().stationary(), blinker.run(exact=True).stationary()
    assert list(exact.index) == [(1, "Switch"), (1, "Switch -- Blink"), (2, "<nil>")]
    np.testing.assert_allclose(exact, [[0.75, 0, 0.7, 0], [0.25, 0, 0.7, 0], [1, 0, 0.3, 0]], 1e-6)
    assert simulated.index.equals(exact.index)
    assert simulated.columns.equals(exact.columns)
    # Starting off costs Blink a quarter of a time unit's worth of its share.
    start = 0.25 * 0.25 / 200
    assert (abs(simulated.Proba - exact.Proba) <= 4 * simulated.ErrorProba + start).all()
    assert (
        abs(simulated.ClusterProba - exact.ClusterProba) < 4 * simulated.ErrorClusterProba
    ).all()


def test_the_trajectories_are_those_of_the_run(blinker):
    result = blinker.run(samples=700)
    share = result.stationary(trajectories=10**9).ClusterProba.iloc[0]
    assert share == pytest.approx(result.final().Proba["Switch"], abs=1e-12)


def test_the_settings_give_the_count_and_the_threshold(blinker):
    result = blinker.with_config("statdist_traj_count = 7; statdist_cluster_threshold = 0;").run()
    assert result.stationary().equals(result.stationary(7, 0))
    assert set(result.stationary().ClusterProba) == {1}


def test_numbers_of_any_type_are_taken(blinker):
    result = blinker.run(samples=100)
    assert result.stationary(1e2, np.float32(0.5)).equals(result.stationary(100, 0.5))


def test_states_past_the_top_of_a_cluster_are_summed(blinker, monkeypatch):
    result = blinker.run(exact=True)
    cut = result.stationary(top=1)
    assert list(cut.index) == [(1, "Switch"), (1, "<other>"), (2, "<nil>")]
    np.testing.assert_allclose(cut.Proba, [0.75, 0.25, 1])
    assert cut.ErrorProba.isna().tolist() == [False, True, False]
    np.testing.assert_allclose(result.stationary(top=0).Proba, [1, 1])
    monkeypatch.setattr(tables, "MAX_DEFAULT_CELLS", 30)
    with pytest.warns(UserWarning, match="top="):
        assert result.stationary().equals(cut)


@pytest.mark.parametrize(
    "arguments", [{"trajectories": 0}, {"threshold": 2}, {"threshold": "1"}, {"top": -1}]
)
def test_bad_arguments_are_refused_by_name(blinker, arguments):
    with pytest.raises(mabossgen.ModelError, match=next(iter(arguments))):
        blinker.run(samples=10).stationary(**arguments)


def test_scipy_is_not_imported_until_trajectories_are_compared():
    script = "import sys, mabossgen.results.stationary; sys.exit('scipy' in sys.modules)"
    subprocess.run([sys.executable, "-c", script], check=True)


def test_clusters_that_differ_only_in_their_transients_are_warned_of(caplog):
    rules = "".join(f"node N{at} {{ rate_up = 0; rate_down = 1; }}" for at in range(5))
    result = mabossgen.loads(rules + "node Input {}", "max_time = 200;").run(samples=200)
    assert result.stationary(threshold=0.8).index.levshape[0] == 2
    assert not caplog.text
    assert result.stationary().index.levshape[0] > 50
    assert "mostly transients" in caplog.text
    assert "threshold=0.8" in caplog.text
