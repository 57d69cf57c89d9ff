"""Plots of a result, and the files that they are saved as."""

import pickle
import re
import sys

import matplotlib
import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from processes import succeed
from released import RELEASED
from synthetic import random_states, result_of

import mabossgen
from mabossgen.cli.main import dispatch
from mabossgen.results.plotting.figures import check_plot_path, figure_file, overview
from mabossgen.results.plotting.palettes import COLOURS, Colouring
from mabossgen.results.plotting.style import colours
from mabossgen.results.states import SEPARATOR, active_nodes, short_names, state_names

PLOTS = ["states", "nodes", "last_states", "final", "fixed_points", "entropy", "hamming"]

# Matplotlib only warns when labels leave the axes no room.
pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.fixture(autouse=True)
def no_display():
    matplotlib.use("agg")
    pyplot.close("all")  # Tests of other files may have left figures open.
    yield
    pyplot.close("all")


@pytest.fixture(scope="module")
def model(examples):
    toy = mabossgen.load(examples / "toy.bnd", examples / "toy.cfg")
    return toy.with_config("A.refstate = 0;").with_settings(samples=500, max_time=1)


@pytest.fixture(scope="module")
def result(model):
    return model.run()


@pytest.fixture(scope="module")
def crowd():
    """Hundreds of states with long names."""
    random = np.random.default_rng(0)
    nodes = [f"_Phosphorylated_kinase_$of$_family_{index}" for index in range(60)]
    return result_of(nodes, random_states(random, 400, 60), random.dirichlet([0.05] * 400, 10))


def legend_of(ax):
    legend = ax.get_legend()
    return dict(zip((t.get_text() for t in legend.get_texts()), legend.legend_handles, strict=True))


def colours_of(ax):
    found = [line.get_color() for line in ax.lines] + [each.get_facecolor() for each in ax.patches]
    return [*map(to_hex, found)]


def titles_of(figure):
    return [ax.get_title() for ax in figure.axes]


@pytest.mark.parametrize("name", [*PLOTS, "heatmap"])
def test_a_plot_takes_and_returns_axes(result, name):
    plot, ax = getattr(result, f"plot_{name}"), Figure().add_subplot()
    assert plot(ax) is ax
    assert not pyplot.get_fignums()
    assert plot().get_title() == ax.get_title()
    assert ax.get_title().startswith("toy\n")


def test_curves_and_bands_are_the_table(result):
    ax, table = result.plot_nodes(nodes=["B"]), result.nodes(errors=True)
    np.testing.assert_array_equal(ax.lines[0].get_xydata().T, [table.index, table.B])
    band = ax.collections[0].get_paths()[0].vertices[:, 1]
    assert (band.min(), band.max()) == (min(table.B - table.B_error), max(table.B + table.B_error))


def test_a_state_keeps_its_colour_across_plots_and_results(model, result):
    curves = {
        name: to_hex(line.get_color()) for name, line in legend_of(result.plot_states()).items()
    }
    assert len(set(curves.values())) == len(curves) == 5
    slices = legend_of(model.mutate({"C": "ON"}).run().plot_last_states())
    assert len(slices) == 4
    for label, wedge in slices.items():
        assert to_hex(wedge.get_facecolor()) == curves[label.split("%")[1].strip()]


def test_rare_states_fold_into_other(crowd):
    ax = crowd.plot_states(top=4)
    assert list(legend_of(ax))[4:] == ["other (396 states)"]
    np.testing.assert_allclose(sum(line.get_ydata() for line in ax.lines), 1)
    rare = crowd.last_states().query("Proba < 0.02")
    label = list(legend_of(crowd.plot_last_states(top=30, min_probability=0.02)))[-1]
    assert label == f"{rare.Proba.sum():.1%}  other ({len(rare)} states)"


def test_a_pie_that_would_be_grey_becomes_bars(crowd):
    ax, shares = crowd.plot_last_states(top=2), crowd.last_states().Proba
    assert [bar.get_width() for bar in ax.patches] == shares[:2].tolist()
    assert f"{len(shares) - 2} more, with {shares[2:].sum():.1%}" in ax.texts[-1].get_text()


def test_long_names_stay_on_the_page_and_leave_room_for_the_plots(crowd):
    figure = crowd.plot()
    figure.draw_without_rendering()
    for ax in figure.axes:
        box = ax.get_tightbbox()
        assert figure.bbox.contains(*box.min) and figure.bbox.contains(*box.max)
        assert ax.get_window_extent().width > figure.bbox.width / 8
    nodes = figure.axes[1].get_legend().get_texts()
    assert all(text.get_text() in crowd.outputs and not text.get_parse_math() for text in nodes)


@pytest.mark.parametrize(
    ("options", "titles"),
    [
        ({"nodes_only": True}, ["Nodes", "Entropy of transitions (TH)", "Hamming distance"]),
        ({"final": True}, ["Final states at time 1", "Nodes in the final state", "Fixed points"]),
        ({"final": True, "nodes_only": True}, ["Nodes in the final state at time 1"]),
    ],
)
def test_the_overview_shows_what_the_run_has(model, options, titles):
    found = titles_of(model.run(**options).plot())
    assert all(title.startswith(start) for title, start in zip(found, titles, strict=True))


@pytest.mark.parametrize(("name", "signature"), [("a.PNG", b"\x89PNG"), ("a.pdf", b"%PDF")])
def test_the_overview_is_saved_in_the_format_of_its_name(result, tmp_path, name, signature):
    overview(result, tmp_path / name)
    assert (tmp_path / name).read_bytes().startswith(signature)
    assert not pyplot.get_fignums()


def test_a_bad_path_or_a_failed_drawing_writes_nothing(tmp_path):
    for name, cause in (("a.doc", ".png"), ("absent/a.png", "no folder")):
        with pytest.raises(mabossgen.OutputError, match=cause):
            check_plot_path(tmp_path / name)
    with pytest.raises(KeyboardInterrupt), figure_file(tmp_path / "a.png"):
        raise KeyboardInterrupt
    assert not list(tmp_path.iterdir())


def test_an_unknown_node_gets_the_nearest(result):
    with pytest.raises(mabossgen.ModelError, match="did you mean B"):
        result.plot_nodes(nodes=["b"])


def test_what_is_no_axes_is_refused(result):
    with pytest.raises(mabossgen.ModelError, match="one matplotlib Axes"):
        result.plot_nodes(["A"])


def test_a_flat_curve_is_seen_against_zero(model):
    low, high = model.mutate({"A": "ON"}).run().plot_nodes(nodes=["A"]).get_ylim()
    assert low <= 0 and high >= 1


def test_fixed_points_that_the_others_dwarf_stay_visible(inputs):
    ax = inputs.run().plot_fixed_points()
    assert len(ax.patches) == 8
    assert all(bar.get_width() > ax.get_xlim()[1] / 4 for bar in ax.patches)


@pytest.fixture(scope="module")
def inputs():
    return mabossgen.loads("".join(f"node N{number} {{}}" for number in range(40)), "max_time = 1")


def test_an_overview_of_many_outputs_is_a_heat_map_and_replays_nothing(inputs):
    calls = []
    result = inputs.run(progress=lambda *counts: calls.append(counts))
    calls.clear()
    figure = result.plot()
    rows = [label.get_text() for label in figure.axes[0].get_yticklabels()]
    np.testing.assert_array_equal(figure.axes[0].images[0].get_array(), result.nodes()[rows].T)
    assert "Nodes in the final state at time 1" in titles_of(figure)
    assert not calls
    result.states()
    assert calls


def test_the_last_window_and_the_final_state_are_told_apart(result, tmp_path):
    ax = result.plot_final()
    assert [bar.get_width() for bar in ax.patches] == result.final().Proba.tolist()
    assert ax.get_title().endswith("Final states at time 1")
    window = f"in the last window from time {result.nodes().index[-1]:g} to 1"
    assert result.plot_last_states().get_title().endswith(window)
    result.save(tmp_path / "out")
    read = mabossgen.read_result(tmp_path / "out")
    assert window in read.summary() and f"States {window}" in titles_of(read.plot())


def test_the_title_names_the_model_and_its_mutants(examples, tmp_path, monkeypatch):
    (tmp_path / "a$b$").mkdir()
    monkeypatch.chdir(tmp_path / "a$b$")
    (tmp_path / "a$b$/model.bnd").write_text((examples / "toy.bnd").read_text())
    result = mabossgen.load("model.bnd", examples / "toy.cfg").mutate({"A": 0}).run(samples=10)
    monkeypatch.chdir(tmp_path)
    assert result.plot().texts[0].get_text().startswith("a\\$b\\$: A=OFF\n10 trajectories")


@pytest.mark.parametrize("name", ["result", "exact", "read"])
def test_a_released_pickle_is_drawn(name):
    old = pickle.loads((RELEASED / f"{name}.pickle").read_bytes())
    np.testing.assert_array_equal(old.plot().axes[0].lines[0].get_ydata(), old.nodes().iloc[:, 0])
    assert titles_of(mabossgen.compare([old, old])) == list(old.outputs)


@pytest.mark.parametrize("density", [0.05, 0.5, 0.95])
def test_a_short_name_fits_its_state_and_no_other(density):
    nodes = [f"Node{number}" for number in range(200)]
    names = state_names(random_states(np.random.default_rng(1), 12, 200, density), nodes)
    states = [set(active_nodes(name)) for name in names]
    for state, label in zip(states, short_names(names, 44, nodes[:3])[0], strict=True):
        on, off = (set(re.findall(rf"(\w+) {word}", label)) for word in ("on", "off"))
        assert [each for each in states if on <= each and not off & each] == [state]


def test_nodes_that_all_states_have_are_named_once():
    names = [SEPARATOR.join(["Alpha", "Beta", *own]) for own in ([], ["C"], ["C", "D"])]
    assert short_names(names, 44) == (names, "")
    assert short_names(names, 15) == (
        ["+ nothing else", "+ C", "+ C -- D"],
        "Each has Alpha -- Beta",
    )


def test_colours_do_not_depend_on_the_process_or_on_earlier_plots(model, result, tmp_path):
    model.with_outputs(["C"]).run().plot_states()
    result.save(tmp_path / "out")
    script = (
        "import sys, mabossgen; from matplotlib.figure import Figure\n"
        "ax = mabossgen.read_result(sys.argv[1]).plot_states(Figure().add_subplot())\n"
        "print(*(line.get_color() for line in ax.lines))"
    )
    elsewhere = succeed(sys.executable, "-c", script, tmp_path / "out").stdout.split()
    assert elsewhere == colours_of(result.plot_states())
    assert colours_of(model.with_outputs(["B"]).run().plot_nodes()) == [
        legend_of(result.plot_nodes())["B"].get_color()
    ]


def test_a_node_of_a_large_model_keeps_its_colour_among_other_outputs(inputs):
    def drawn(model):
        return colours_of(model.run(samples=10).plot_nodes(nodes=["N25", "N7"]))

    few, more = inputs.with_outputs(["N25", "N7"]), inputs.with_outputs(["N1", "N25", "N7"])
    assert drawn(few) == drawn(more) == drawn(inputs)


@pytest.mark.parametrize("count", [2, 5, 13, 14, 30])
def test_outputs_share_a_colour_only_when_none_is_free(count):
    nodes, random = [f"N{number}" for number in range(100)], np.random.default_rng(count)
    for _ in range(20):
        outputs = random.choice(nodes, count, replace=False).tolist()
        found = Colouring(None, outputs, nodes)(outputs)
        uses = [found.count(colour) for colour in COLOURS]
        assert max(uses) - min(uses) <= 1
        usual = Colouring(None, nodes, nodes)(outputs)
        assert all(a == b for a, b in zip(found, usual, strict=True) if usual.count(b) == 1)


def test_an_overview_without_outputs_says_how_to_get_curves(inputs):
    figure = inputs.with_outputs([]).run(samples=10).plot()
    assert figure.texts[0].get_text().endswith("choose some nodes as outputs")


def test_curves_that_share_a_colour_are_told_apart(crowd):
    lines = crowd.plot_nodes(nodes=crowd.outputs[:16]).lines
    assert len({(line.get_color(), line.get_linestyle()) for line in lines}) == 16
    assert set(colours(crowd.outputs[: len(COLOURS)])) == set(COLOURS)


def test_a_dose_curve_has_the_colour_of_its_node(model):
    two = model.with_outputs(["B", "C"])
    curves = legend_of(mabossgen.plot_doses(mabossgen.dose_response(two, ["A"])))
    usual = legend_of(two.run().plot_nodes())
    assert all(curves[name].get_color() == usual[name].get_color() for name in "BC")


def test_a_dose_map_of_zeros_is_not_coloured(model):
    table = mabossgen.dose_response(model.mutate({"C": "OFF"}), ["A", "B"], doses=[0, 1])
    assert mabossgen.plot_doses(table, "C").images[0].get_clim() == (0, 1)


@pytest.mark.parametrize("name", PLOTS)
def test_a_list_of_colours_is_used_in_order(result, name):
    found = colours_of(getattr(result, f"plot_{name}")(palette=["red", (0, 0, 1)]))
    assert found[:2] == ["#ff0000", "#0000ff"][: len(found)] != []


def test_a_palette_colours_by_name_or_from_a_colormap(result):
    palette = {"A -- B -- C": "red", "Absent": "blue", "Others": "yellow"}
    usual, chosen = (legend_of(result.plot_states(palette=each)) for each in (None, palette))
    changed = {n: c.get_color() for n, c in chosen.items() if c.get_color() != usual[n].get_color()}
    assert changed == {"C -- B -- A": "#ff0000"}
    assert colours_of(result.plot_states(top=1, palette=palette))[-1] == "#ffff00"
    assert colours_of(result.plot_nodes(palette="tab10"))[:2] == ["#1f77b4", "#ff7f0e"]
    assert len(set(colours_of(result.plot_nodes(palette="viridis")))) == 3
    assert result.plot_heatmap(palette="magma").images[0].get_cmap().name == "magma"


def test_a_colormap_gives_a_state_one_colour_on_the_whole_page(result):
    _, curves, bars, fixed, *_ = result.plot(palette="tab20").axes
    by_state = {name: line.get_color() for name, line in legend_of(curves).items()}
    assert colours_of(bars) == [by_state[name] for name in result.final().index]
    assert colours_of(fixed) == [by_state[name] for name in result.fixed_points().index]


@pytest.mark.parametrize(
    ("palette", "cause"),
    [("virdis", "did you mean viridis"), (["rde"], "no colour"), ([], "a list"), (3, "a list")],
)
def test_a_bad_palette_is_refused_before_a_figure_opens(result, palette, cause):
    with pytest.raises(mabossgen.ModelError, match=cause):
        result.plot(palette=palette)
    assert not pyplot.get_fignums()


@pytest.fixture(scope="module")
def mutant(model):
    return model.mutate({"C": "OFF"}).run(time_tick=0.25)


def test_a_comparison_draws_each_table_with_its_band(result, mutant):
    results = {"_WT": result, "C $off$": mutant}
    (ax,) = mabossgen.compare(results, nodes=["B"], palette={"_WT": "red"}).axes
    assert list(legend_of(ax)) == list(results) and colours_of(ax)[0] == "#ff0000"
    for line, band, each in zip(ax.lines, ax.collections, results.values(), strict=True):
        table = each.nodes(errors=True)
        np.testing.assert_array_equal(line.get_xydata().T, [table.index, table.B])
        assert band.get_paths()[0].vertices[:, 1].max() == max(table.B + table.B_error)


def test_a_curve_that_would_hide_another_is_dashed(result, mutant):
    (ax,) = mabossgen.compare([result, mutant, mutant], nodes=["C"]).axes
    assert [line.is_dashed() for line in ax.lines] == [False, False, True]
    assert not any(line.is_dashed() for line in legend_of(ax).values())


def test_compared_states_are_those_of_each_table(result, mutant):
    figure = mabossgen.compare([result, mutant, result], kind="states")
    assert titles_of(figure) == ["WT (1)", "C=OFF", "WT (3)"]
    names = list(legend_of(figure.axes[-1]))
    for ax, each in zip(figure.axes, [result, mutant], strict=False):
        expected = each.states().reindex(columns=names, fill_value=0)
        np.testing.assert_array_equal([line.get_ydata() for line in ax.lines], expected.T)


def test_compared_bars_say_which_end_they_show(model, result, tmp_path):
    final = model.run(final=True)
    (ax,) = mabossgen.compare([result, final]).axes
    assert "final state at time 1" in ax.get_title()
    assert [bar.get_width() for bar in ax.patches[3:]] == final.final_nodes().Proba.tolist()
    result.save(tmp_path / "out")
    (ax,) = mabossgen.compare([result, mabossgen.read_result(tmp_path / "out")], kind="bars").axes
    assert "last window" in ax.get_title()
    assert [bar.get_width() for bar in ax.patches[:3]] == result.nodes().iloc[-1].tolist()


def test_a_comparison_chooses_the_outputs_that_differ(inputs):
    other = inputs.with_initial({"N33": 1}).mutate({"N20": "ON"}).run(time_tick=0.25)
    titles = titles_of(mabossgen.compare([inputs.run(), other]))
    assert titles[0] == "N33" and "N20" not in titles and len(titles) == 12


def test_what_cannot_be_compared_is_explained(model, result, crowd):
    for results, options, cause in (
        (result, {}, "a list or a dict"),
        ([model], {}, "results of runs"),
        ([result, crowd], {}, "no output in common"),
        ([result, crowd], {"kind": "states"}, "the same outputs"),
        ([result], {"kind": "pie"}, "kind must be"),
        ([result], {"nodes": ["b"]}, "did you mean B"),
    ):
        with pytest.raises(mabossgen.ModelError, match=cause):
            mabossgen.compare(results, **options)


def test_the_command_compares_saved_runs_by_their_mutants(result, mutant, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    result.save("a"), mutant.save("b")
    dispatch(["plot", "a", "b", "--nodes", "A", "--palette", "C=OFF=#123456", "-o", "c.svg"])
    assert all(part in (tmp_path / "c.svg").read_text() for part in ("WT", "C=OFF", "#123456"))
    with pytest.raises(mabossgen.ModelError, match="a different label for each"):
        dispatch(["plot", "a", "b", "--labels", "one"])
