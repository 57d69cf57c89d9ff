"""Ensembles against the exact solutions of their members."""

import pickle
import random
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from agreement import assert_near
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import mabossgen
from mabossgen import ModelError, SimulationError

CFG = """$k = 2; $on = 1; max_time = 3; time_tick = 0.5; sample_count = 60000;
[A, B].istate = 1 [0, 0], 3 [1, 0]; A.refstate = 1; C.refstate = 0; B.in_graph = 1;
A.schedule = 1.25:0.5;"""
MEMBERS = [
    "A : !C  B : A & !C  C : B | !A",
    # Another order of nodes, with a switch, an XOR and rates of its own.
    """node C { logic = A ^ B ^ $on; rate_up = @logic ? $k : 0; rate_down = @logic ? 0 : 0.3; }
    node B { rate_up = A + 2 * C; rate_down = $k; }  A : !C""",
    "node A {}  B : A & !C  C : 1",
]


@pytest.fixture(scope="module")
def models():
    return [mabossgen.loads(text, CFG) for text in MEMBERS]


@pytest.fixture(scope="module")
def ensemble(models):
    return mabossgen.load_ensemble(models)


@pytest.fixture(scope="module")
def result(ensemble):
    return ensemble.run()


def by_nodes(table):
    """Columns of states under names that do not depend on the order of the nodes."""
    return table.rename(columns=lambda name: "".join(sorted(name.split(" -- "))))


def mean_of(tables):
    total = tables[0]
    for table in tables[1:]:
        total = total.add(table, fill_value=0)
    return total / len(tables)


def assert_rows_are_exact(result, models):
    rows = result.members()
    for (_, row), model in zip(rows.iterrows(), models, strict=True):
        exact = model.run(exact=True).nodes().iloc[-1]
        assert_near(row[exact.index].astype(float), exact, result.samples // len(models))


@pytest.mark.parametrize("kernel", ["lanes", "scalar"])
def test_a_row_is_its_members_solution(ensemble, models, kernel):
    result = ensemble.run(kernel=kernel)
    assert result.record.estimates.kernel == kernel
    assert list(result.members()) == ["member", "C", "C_error", "A", "A_error", "B", "B_error"]
    assert_rows_are_exact(result, models)


def test_changes_reach_every_member(ensemble, models):
    def changed(each):
        each = each.mutate({"B": "ON"}).with_parameters({"k": 0.5, "on": 0})
        each = each.with_initial({"C": 0.1}).with_outputs(iter(["A", "C"]))
        return each.with_config("time_tick = 1;").with_settings(discrete_time=True)

    assert_rows_are_exact(changed(ensemble).run(), [*map(changed, models)])
    assert (changed(ensemble).mutations, changed(ensemble).outputs) == ({"B": "ON"}, ("C", "A"))


def test_models_keep_their_own_variables_initial_states_and_mutations(models):
    base = models[1]
    own = [base, base.with_parameters({"k": 0.1}), base.with_initial({("A", "C"): {(0, 1): 1}})]
    own += [base.mutate({"B": "ON"}), base.mutate({"B": "OFF"})]
    ensemble = mabossgen.load_ensemble(own)
    assert (ensemble.parameters, ensemble.mutations) == ({"on": 1}, {})
    assert_rows_are_exact(ensemble.run(), own)


def test_members_own_values_and_schedules_need_no_compile(models):
    own = [models[1].with_parameters({"k": k, "on": k > 1}) for k in (0.1, 3, 0.1, 0)]
    # A mutation cancels the node's schedule.
    own += [models[1].mutate({"A": "OFF"}), models[1].with_config("B.schedule = 2.6:1;")]
    result, alike = (mabossgen.load_ensemble(each).run() for each in (own, [models[1]]))
    assert_rows_are_exact(result, own)
    assert result.record.run.program.digest == alike.record.run.program.digest


def test_a_variable_that_only_some_members_read_may_differ_among_them(tmp_path):
    reader = mabossgen.loads("node A { rate_up = 1 / $k; }", "$k = 1; max_time = 1;")
    own = [mabossgen.loads("A : 0", "max_time = 1;"), reader, reader.with_parameters({"k": 4})]
    result = mabossgen.load_ensemble(own).run()
    assert_rows_are_exact(result, own)
    assert all(path.stat().st_size for path in result.save(tmp_path / "out"))


def test_a_run_to_a_precision_is_the_plain_run_of_its_samples(ensemble, models, caplog):
    result = ensemble.run(precision=0.005)
    assert 0.004 < result.nodes(errors=True).filter(like="_error").max(axis=None) <= 0.005
    plain = ensemble.run(samples=result.samples)
    assert_frame_equal(result.members(), plain.members(), check_exact=True)
    assert_frame_equal(result.stationary(30), plain.stationary(30))
    assert ensemble.run(precision=0.005, samples=600).samples == 600
    assert "the cap of 600 samples" in caplog.text
    many = mabossgen.load_ensemble([models[0]] * 700).with_settings(samples=5)
    assert many.run(precision=0.1).samples == 1400


def test_a_steady_state_waits_for_the_slowest_member():
    model = mabossgen.loads("node A { rate_up = 1 / $k; }", "$k = 1; A.istate = 0; max_time = 1;")
    own = [model, model.with_parameters({"k": 30})]
    result = mabossgen.load_ensemble(own).run(steady_state=0.02)
    assert result.max_time in (128, 256, 512)
    assert result.members()["A"].min() > 0.96


def test_members_may_share_a_node_that_pymaboss_has_made_mutable():
    wrapped = """node A {
        rate_up = $Low_A ? 0 : ($High_A ? 1E308/$nb_mutable : (0));
        rate_down = $High_A ? 0 : ($Low_A ? 1E308/$nb_mutable : (1)); }"""
    cfg = "$Low_A = 0; $High_A = 1; $nb_mutable = 1; max_time = 50;"
    members = [mabossgen.loads(f"{wrapped} B : {rule}", cfg) for rule in ("A", "!A")]
    assert mabossgen.load_ensemble(members).run(samples=20).members()["B"].tolist() == [1, 0]


def test_members_must_share_their_times(models):
    ensemble = mabossgen.load_ensemble([models[0], models[1].with_settings(max_time=9)])
    with pytest.raises(ModelError, match="model_1 differs from model_0 in its max_time"):
        ensemble.run()
    assert ensemble.run(max_time=2, samples=10).max_time == 2


def test_pooled_tables_are_the_mean_of_the_members(result, models):
    exact = [model.run(exact=True) for model in models]
    for table in (
        lambda each: each.nodes(),
        lambda each: each.hamming(),
        lambda each: by_nodes(each.states()),
        lambda each: by_nodes(each.final()[["Proba"]].T),
        lambda each: by_nodes(each.last_states()[["Proba"]].T),
        lambda each: by_nodes(each.fixed_points()[["Proba"]].T),
        lambda each: each.entropy()[["TH"]] / 2,
    ):
        expected, found = mean_of([*map(table, exact)]).align(table(result), fill_value=0)
        assert_near(found, expected, result.samples)
    states = result.states().to_numpy()
    assert_allclose(states.sum(axis=1), 1, atol=1e-8)
    assert_allclose(result.entropy()["H"], -(states * np.log2(states + 1e-300)).sum(axis=1))


def test_the_pooled_graph_is_that_of_all_trajectories(models):
    alone = models[1].run().observed_graph()
    pooled = mabossgen.load_ensemble([models[1]] * 7).run().observed_graph()
    assert_frame_equal(pooled, alone, rtol=0.05)


def all_errors(result):
    states = result.states(errors=True)
    return [
        result.nodes(errors=True)["A_error"].iloc[-1],
        states["A_error"].iloc[-1],
        result.hamming(errors=True)["HD=0_error"].iloc[-1],
        result.final_nodes()["ErrorProba"]["A"],
        *(each()["ErrorProba"]["A"] for each in (result.final, result.last_states)),
        result.fixed_points()["ErrorProba"]["A"],
    ]


def test_differences_between_members_are_errors_only_if_members_are_drawn():
    model = mabossgen.loads("node A {}", "max_time = 2; A.refstate = 1;")
    ensemble = mabossgen.load_ensemble([model.with_initial({"A": on}) for on in (0, 1)] * 5)
    assert all_errors(ensemble.run(samples=40_000)) == [0] * 7
    drawn = ensemble.run(samples=40_000, random_sampling=True)
    share = drawn.nodes()["A"].iloc[-1]
    assert_near(share, 0.5, 40_000)
    assert_allclose(all_errors(drawn), np.sqrt(share * (1 - share) / 39_999), rtol=1e-6)
    # With one trajectory each, nothing tells the members' variance from their differences.
    assert_allclose(all_errors(ensemble.run(samples=10)), np.sqrt(0.25 / 9))
    assert ensemble.run(samples=3, random_sampling=True).members()["A"].isna().sum() >= 7


def test_pooled_errors_are_those_of_the_members_combined(ensemble):
    result = ensemble.with_outputs(["B"]).run(samples=3000)
    combined = np.sqrt((result.members()["B_error"] ** 2).sum()) / 3
    for table in (result.nodes, result.states):
        assert table(errors=True)["B_error"].iloc[-1] == pytest.approx(combined)


def test_errors_match_the_spread_between_seeds(ensemble):
    rows = [ensemble.run(samples=150, seed=seed).nodes(errors=True).iloc[-1] for seed in range(200)]
    ratio = np.var([row["C"] for row in rows]) / np.mean([row["C_error"] ** 2 for row in rows])
    assert abs(ratio - 1) < 4 * np.sqrt(2 / len(rows))


@pytest.mark.parametrize("each", [1, 3, 100])
def test_many_members_never_follow_each_others_rules(tmp_path, each):
    generator = random.Random(each)
    rules = {"X & Y": 0, "X | Y": 1, "X ^ Y": 1, "!(X | Y) | !X": 0, "!Y & (X | Y)": 1}
    chosen = [generator.choices(list(rules), k=2) for _ in range(700)]
    for number, (first, second) in enumerate(chosen):
        (tmp_path / f"{number:03}.bnet").write_text(f"X, X\nY, Y\nP, {first}\nQ, {second}\n")
    ensemble = mabossgen.load_ensemble(tmp_path).with_initial({"X": 1, "Y": 0})
    result = ensemble.run(samples=700 * each + 13, max_time=60)
    assert result.samples == 700 * each + 13
    expected = [[rules[rule] for rule in pair] for pair in chosen]
    assert result.members()[["P", "Q"]].to_numpy().tolist() == expected


def test_a_seed_gives_the_same_bits_on_any_workers(ensemble, result):
    with ThreadPoolExecutor(2) as executor:
        shared = ensemble.run(executor=executor)
    assert_frame_equal(shared.members(), result.members(), check_exact=True)
    assert_frame_equal(shared.states(errors=True), result.states(errors=True), check_exact=True)
    assert not ensemble.run(seed=1).members().equals(result.members())


def test_what_is_recorded_does_not_change_the_trajectories(ensemble, result):
    assert_allclose(
        result.states().iloc[-1][result.last_states().index], result.last_states().Proba
    )
    assert_frame_equal(ensemble.run(nodes_only=True).members(), result.members())
    final = ensemble.run(final=True)
    assert_frame_equal(final.final(), result.final())
    assert_allclose(final.members()[["C", "A", "B"]].mean(), result.final_nodes()["Proba"])


def test_stationary_estimates_draw_on_all_members():
    model = mabossgen.loads("node A {}", "max_time = 2;")
    ensemble = mabossgen.load_ensemble([model.with_initial({"A": on}) for on in (1, 1, 1, 0)])
    assert ensemble.run(samples=40_000).stationary(100)["ClusterProba"].tolist() == [0.75, 0.25]


def test_a_bad_rate_names_its_member(models):
    ensemble = mabossgen.load_ensemble([models[0], models[1], models[2]])
    for kernel in ("lanes", "scalar"):
        with pytest.raises(SimulationError, match=r"in model_1: rate_\w+ of node . is negative"):
            ensemble.with_parameters({"k": -1}).run(samples=30, kernel=kernel)


def test_states_past_the_budget_cost_nothing_else():
    noisy = mabossgen.loads("".join(f"N{n} : !N{n};" for n in range(24)), "max_time = 10;")
    result = mabossgen.load_ensemble([noisy] * 20).run(samples=2000, memory=1)
    assert len(result.members()) == 20
    with pytest.raises(SimulationError, match="budget of 1 MiB"):
        result.states()


def test_ensembles_and_results_pickle(ensemble, result):
    again = pickle.loads(pickle.dumps(ensemble)).run()
    assert_frame_equal(again.members(), result.members())
    stored = pickle.loads(pickle.dumps(again))
    assert_frame_equal(stored.states(), result.states())
    assert_frame_equal(stored.stationary(30), result.stationary(30))


def test_a_folder_names_the_plots_and_a_file_its_model(tmp_path, models):
    from matplotlib.colors import to_hex
    from matplotlib.figure import Figure

    files = [model.save(tmp_path / name)[0] for model, name in zip(models, "abc", strict=True)]
    result = mabossgen.load_ensemble(tmp_path).mutate({"B": "ON"}).run(samples=30)
    ax = result.plot_members(Figure().add_subplot(), palette={"b": "red"})
    assert ax.get_title() == f"{tmp_path.name}: B=ON\n3 members"
    shades = [*map(to_hex, ax.collections[0].get_facecolors())]
    assert shades[0] == shades[2] != shades[1] == "#ff0000"

    loaded = [*map(mabossgen.load, files)]
    assert mabossgen.load_ensemble(loaded).members == ("a", "b", "c")
    assert mabossgen.load_ensemble([loaded[0]] * 2).members == ("model_0", "model_1")
    with pytest.raises(ModelError, match=r"model_1 \(.*a.bnd\) has other nodes than model_0"):
        mabossgen.load_ensemble([mabossgen.loads("node Z {}"), loaded[0]])
    with pytest.raises(ModelError, match="a list of files or models, not"):
        mabossgen.load_ensemble({"a": loaded[0]})


def test_the_plot_keeps_the_distances_between_three_members(result):
    from matplotlib.figure import Figure

    points = np.array(result.plot_members(Figure().add_subplot()).collections[0].get_offsets())
    rows = result.members()[list(result.outputs)].to_numpy()
    assert_allclose(*(np.linalg.norm(each[:, None] - each, axis=2) for each in (points, rows)))


@pytest.mark.parametrize("samples", [400, 500, 1000])
def test_members_count_alike_however_the_samples_divide(samples):
    settings = "S.istate = 1; max_time = 50; time_tick = 10;"
    pair = [mabossgen.loads(f"node S {{}} G : {rule}", settings) for rule in ("S", "!S")]
    ensemble = mabossgen.load_ensemble(pair * 200).with_config("G.istate = 0; G.in_graph = 1;")
    result = ensemble.with_events({"on": "G"}).run(samples=samples)
    assert result.event_orders().share.tolist() == [0.5, 0.5]
    assert result.observed_graph().Count.tolist() == pytest.approx([samples / 2])
    assert result.stationary(900).ClusterProba.to_numpy() == pytest.approx(0.5)
    assert result.samples == samples
    assert result.nodes()["G"].iloc[-1] == 0.5
    assert result.states().iloc[-1].tolist() == result.fixed_points().Proba.tolist() == [0.5, 0.5]


def test_members_keep_their_own_drugs_and_mutants_through_a_washout(models):
    members = [models[0].treat({"B": 0.5}, start=1), models[1].mutate({"C": "ON"}), models[2]]
    ensemble = mabossgen.load_ensemble(members).treat({"C": 0.7}, start=0.5, end=2)
    exact = [each.treat({"C": 0.7}, start=0.5, end=2).run(exact=True).nodes() for each in members]
    found = ensemble.run().nodes()
    assert_near(found, (mean_of(exact))[found.columns], 60_000)


def test_saving_refuses_a_folder_with_other_networks(ensemble, tmp_path):
    (tmp_path / "other.bnet").write_text("A, A")
    with pytest.raises(mabossgen.OutputError, match=r"other\.bnet would be read back"):
        ensemble.save(tmp_path)
    assert len([*tmp_path.iterdir()]) == 1
