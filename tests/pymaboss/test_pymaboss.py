"""pyMaBoSS on our engine, beside cmaboss and beside its own reading of MaBoSS's files."""

import gc
import pickle
import subprocess
import sys
from pathlib import Path
from unittest import mock

import numpy as np
import pytest
from command_line import mabossgen_maboss
from notebook import BND, CFG, SAMPLES, TOLERANCE, assert_same

import mabossgen
from mabossgen.compiler.program import Program
from mabossgen.pymaboss import disable, enable, models

maboss = pytest.importorskip("maboss", reason="pyMaBoSS is not installed")
pytestmark = pytest.mark.filterwarnings("ignore:The inplace keyword")


@pytest.fixture(autouse=True)
def enabled(tmp_path, monkeypatch):
    """The model's files in the working folder, and our engine."""
    monkeypatch.chdir(tmp_path)
    Path("m.bnd").write_text(BND)
    Path("m.cfg").write_text(CFG)
    with enable():
        yield


@pytest.fixture
def simulation():
    return maboss.load("m.bnd", "m.cfg")


def on_cmaboss(run):
    disable()
    with mock.patch.object(maboss.Simulation, "check", return_value=[]):
        result = run()
    enable()
    return result


def as_files(simulation):
    """pyMaBoSS's own result, which parses the files of a run."""
    simulation.copy().run(workdir="files")
    result = simulation.copy().run(workdir="files")
    assert type(result) is maboss.Result
    return result


def answers(results, call):
    return [eval(f"result.{call}", {"result": result}) for result in results]


FILE_GETTERS = [
    "get_states_probtraj()",
    "get_states_probtraj(prob_cutoff=0.15)",
    "get_states_probtraj_errors()",
    "get_nodes_probtraj()",
    "get_nodes_probtraj(['B'])",
    "get_nodes_probtraj(prob_cutoff=0.1)",
    "get_nodes_probtraj_error()",
    "get_last_states_probtraj()",
    "get_last_states_probtraj(as_series=True)",
    "get_last_nodes_probtraj()",
    "get_last_nodes_probtraj(['Z', 'Hidden', 'A'], as_series=True)",
    "get_entropy_trajectory()",
    "get_entropy_trajectory_error()",
    "get_fptable()",
    "get_observed_graph()",
    "get_observed_graph(0.6)",
    "get_observed_durations()",
    "get_states_statdist()",
    "get_statdist_clusters()",
    "get_statdist_clusters_summary()",
    "get_statdist_clusters_summary_error()",
]


@pytest.mark.parametrize("call", FILE_GETTERS)
def test_a_getter_gives_what_pymaboss_reads_from_the_files(simulation, call):
    results = simulation.run(), as_files(simulation)
    assert isinstance(results[0], maboss.Result)
    for _ in range(2):  # pyMaBoSS answers some second calls differently.
        assert_same(*answers(results, call), 1e-4)
    assert "_path" not in vars(results[0])


@pytest.mark.parametrize("cutoff", [None, 0.15])
def test_the_full_table_differs_only_by_having_an_order(simulation, cutoff):
    results = simulation.run(), as_files(simulation)
    ours, theirs = (result.get_states_probtraj_full(cutoff) for result in results)
    assert_same(ours.sort_index(axis=1), theirs.sort_index(axis=1), 1e-4)


def test_no_fixed_point_and_no_graph(simulation):
    simulation.network.set_observed_graph_nodes([])
    simulation.network["A"].rt_up = "1"
    assert simulation.run().get_fptable() is as_files(simulation).get_fptable() is None
    ours, theirs = simulation.run(cmaboss=True), on_cmaboss(lambda: simulation.run(cmaboss=True))
    assert_same(ours.get_fptable(), theirs.get_fptable())
    assert_same(ours.get_observed_graph(), theirs.get_observed_graph())


@pytest.mark.parametrize("final", [False, True])
@pytest.mark.parametrize("loaded_by_cmaboss", [False, True])
def test_the_getters_give_what_cmaboss_gives(loaded_by_cmaboss, final):
    def run():
        simulation = maboss.load("m.bnd", "m.cfg", cmaboss=loaded_by_cmaboss)
        return simulation.run(cmaboss=True, only_final_state=final)

    ours, theirs = run(), on_cmaboss(run)
    assert isinstance(ours, type(theirs)) and type(ours) is not type(theirs)
    calls = ["get_states_probtraj()", "get_states_probtraj(0.01)", "get_fptable()"]
    calls += ["get_nodes_probtraj()", "get_nodes_probtraj(prob_cutoff=0.1)"]
    calls += ["get_last_nodes_probtraj()", "get_last_states_probtraj().sort_index(axis=1)"]
    if loaded_by_cmaboss:
        calls += ["get_last_nodes_probtraj(True)", "get_last_states_probtraj(True)"]
    else:
        calls += ["get_nodes_probtraj(['Z', 'A'])", "get_last_nodes_probtraj(['Z', 'A'])"]
    for call in calls:
        assert_same(*answers((ours, theirs), call))
    if not final:
        # A row rests on no less than an eighth of the samples.
        assert_same(ours.get_observed_graph(), theirs.get_observed_graph(), 3 * TOLERANCE)


@pytest.mark.parametrize("discrete_time", [0, 1])
def test_mutants_agree_with_cmaboss_and_are_neither_parsed_nor_compiled(simulation, discrete_time):
    simulation.network.set_observed_graph_nodes([])
    simulation.update_parameters(discrete_time=discrete_time)

    def screen():
        return maboss.pipelines.simulate_double_mutants(simulation, ["A", "B"], cmaboss=True)

    simulation.run()
    with (
        mock.patch.object(Program, "source", side_effect=AssertionError),
        mock.patch.object(models, "read_network", side_effect=AssertionError),
    ):
        ours = screen()
    for mutant, theirs in on_cmaboss(screen).items():
        assert_same(ours[mutant].get_nodes_probtraj(), theirs.get_nodes_probtraj())


def test_a_result_is_of_the_simulation_as_it_was(simulation):
    expected = simulation.run().get_states_probtraj()
    result = simulation.run()
    simulation.mutate("Z", "OFF")
    simulation.param["$k"] = 0
    assert_same(result.get_states_probtraj(), expected, 0)
    result.save("saved")
    again = maboss.load("saved/saved.bnd", "saved/saved.cfg").run()
    assert_same(again.get_states_probtraj(), expected, 0)
    assert {"res_probtraj.csv", "res_fp.csv", "res_statdist.csv"} < names_in("saved")


def test_a_saved_mutant_can_be_mutated_again(simulation):
    maboss.copy_and_mutate(simulation, ["Z"], "ON").run().save("saved")
    again = maboss.load("saved/saved.bnd", "saved/saved.cfg")
    assert again.run().get_nodes_probtraj()["Z"].min() == pytest.approx(1)
    again.mutate("Z", "OFF")
    assert again.run().get_nodes_probtraj()["Z"].max() == pytest.approx(0)


def names_in(folder):
    return {path.name for path in Path(folder).iterdir()}


def test_files_are_written_where_they_are_asked_for(simulation):
    simulation.run(cmaboss=True, workdir="all")
    assert {"res_run.txt", "res_probtraj.csv", "res_fp.csv", "res_statdist.csv"} < names_in("all")
    simulation.run(cmaboss=True, only_final_state=True, workdir="final")
    assert {"res_run.txt", "res_finalprob.csv"} < names_in("final")
    maboss.load("m.bnd", "m.cfg", cmaboss=True).run().save("loaded")
    assert {"loaded.bnd", "res_probtraj.csv"} < names_in("loaded")
    simulation.run(workdir="all", overwrite=True, prefix="new")
    assert "new_probtraj.csv" in names_in("all") and "res_probtraj.csv" not in names_in("all")


def test_a_temporary_folder_lasts_as_long_as_its_result(simulation):
    result = simulation.run()
    path = Path(result.get_probtraj_file())
    copy = pickle.loads(pickle.dumps(result))
    assert path.is_file()
    del result
    gc.collect()
    assert not path.parent.exists()
    assert Path(copy.get_probtraj_file()).is_file()


@pytest.mark.parametrize("cmaboss", [False, True])
def test_plots(simulation, cmaboss):
    import matplotlib.pyplot as plt

    plt.switch_backend("agg")
    result = simulation.run(cmaboss=cmaboss)
    result.plot_trajectory(error=True)
    result.plot_node_trajectory(error=True, until=0.5)
    result.plot_piechart()
    result.plot_fixpoint()
    result.plot_entropy_trajectory()
    drawn = [plt.figure(number).axes[0].has_data() for number in plt.get_fignums()]
    plt.close("all")
    assert drawn[-5:] == [True] * 5


@pytest.mark.parametrize(
    "options", [{}, {"workdir": "w"}, {"cmaboss": True}, {"cmaboss": 1, "only_final_state": 1}]
)
def test_update_population_agrees_with_cmaboss(simulation, options):
    simulation.network.set_output(list(simulation.network))

    def run(**options):
        population = maboss.UpdatePopulation(simulation)
        population.setStepNumber(2)
        population.setDeathNode("Hidden")
        population.setDivisionNode("Z")
        population.setExternalVariable("$k", "4 * p[(B) = (1)]")
        return population.run(**options)

    final = options.get("only_final_state", False)
    ours, theirs = run(**options), on_cmaboss(lambda: run(cmaboss=True, only_final_state=final))
    # In each of two steps, a cell counts for up to 2.
    assert_same(ours.get_population_ratios(), theirs.get_population_ratios(), 4 * TOLERANCE)
    tables = (each.get_nodes_stepwise_probability_distribution(["B"]) for each in (ours, theirs))
    assert_same(*tables, 4 * TOLERANCE)


def test_a_run_is_lengthened_to_a_steady_state(simulation):
    last = simulation.run(cmaboss=True, steady_state=0.001).get_last_nodes_probtraj()
    assert last.index[0] > 7 and last["A"].item() < 0.001


def test_faults_are_exceptions_with_our_message(simulation):
    simulation.param["$k"] = -1
    for cmaboss in (False, True):
        with pytest.raises(mabossgen.SimulationError, match="rate_up of node Z is negative"):
            simulation.run(cmaboss=cmaboss)
    del simulation.param["$k"]
    simulation.mutate("Z", "ON")
    assert "no value is set for $k" in simulation.check()[0]
    with pytest.raises(mabossgen.ModelError, match=r"<bnd>:4:\d+: no value is set for \$k"):
        simulation.run()


def test_a_node_without_logic_may_leave_out_a_rate(simulation):
    Path("short.bnd").write_text(BND.replace("rate_up = 0; rate_down = 0;", "rate_up = 0;"))
    short = maboss.load("short.bnd", "m.cfg")
    for each in (short, simulation):
        each.mutate("Never", "ON")
    assert_same(short.run().get_nodes_probtraj(), simulation.run().get_nodes_probtraj(), 0)
    assert mabossgen.load(short) == mabossgen.load(simulation)
    Path("printed.bnd").write_text(str(short.network))
    assert mabossgen_maboss("--check", "-e", short.str_cfg(), "printed.bnd").status == 0


def test_logical_rules(simulation):
    assert simulation.get_logical_rules()["B"] == "!Z"
    simulation.network["B"].rt_up = "2 * @logic"
    Path("sum.bnd").write_text(str(simulation.network))
    assert "B" in maboss.load("sum.bnd", "m.cfg", cmaboss=True).get_logical_rules()


def test_boolean_rules_that_cmaboss_has_loaded_keep_its_brackets():
    Path("m.bnet").write_text("A, A & B & !C | B\nB, 1\nC, !(A | B)\n")
    simulation = maboss.loadBNet("m.bnet", cmaboss=True)
    assert simulation.get_logical_rules() == on_cmaboss(simulation.get_logical_rules)


def test_a_rate_that_grows_enormous_between_runs_competes_with_a_mutant(simulation):
    simulation.network.set_observed_graph_nodes([])
    simulation.mutate("B", "OFF")
    held = []
    for rate in (2, 1e308, 2):
        simulation.param["$k"] = rate
        model = models.model_of(simulation, simulation.str_cfg())
        held.append(model.program.for_simulation(model.settings)[1].mutations)
    assert held == [{"B": False}, {}, {"B": False}]


def test_disable_and_the_end_of_a_block_restore_pymaboss():
    with enable():
        pass
    assert hasattr(maboss.Result.__init__, "__wrapped__")
    disable()
    assert not hasattr(maboss.Result.__init__, "__wrapped__")
    with enable():
        assert hasattr(maboss.Result.__init__, "__wrapped__")
    assert not hasattr(maboss.Result.__init__, "__wrapped__")


def test_a_result_may_be_made_by_its_class_or_a_subclass(simulation):
    class Mine(maboss.Result):
        def last(self):
            return self.get_last_nodes_probtraj()

    made = [simulation.run(), maboss.Result(simulation), Mine(simulation)]
    assert all(isinstance(each, maboss.simulation.Result) for each in made)
    assert made[1].get_nodes_probtraj().equals(made[0].get_nodes_probtraj())
    assert made[2].last().equals(made[0].get_last_nodes_probtraj())
    assert isinstance(simulation.run(cmaboss=True), maboss.simulation.CMaBoSSResult)


def test_a_later_version_may_add_an_optional_argument(simulation, monkeypatch):
    def later(self, simul, command=None, workdir=None, overwrite=False, prefix="res", new=None):
        raise AssertionError("MaBoSS was called")

    disable()
    with monkeypatch.context() as patch:
        patch.setattr(maboss.Result, "__init__", later)
        with enable():
            assert not maboss.Result(simulation, new=None).get_nodes_probtraj().empty
            with pytest.raises(mabossgen.MabossgenError, match="its argument new"):
                maboss.Result(simulation, new=1)


def test_a_version_with_other_hooks_is_refused_and_left_unchanged(monkeypatch):
    disable()
    check = maboss.Simulation.check
    monkeypatch.setattr(maboss.simulation, "Result", lambda simul, engine: None)
    with pytest.raises(mabossgen.MabossgenError, match=r"Result takes \(simul, engine\).*pip"):
        enable()
    assert maboss.Simulation.check is check


def test_pymaboss_is_optional():
    code = "import sys; sys.modules['maboss'] = None; import mabossgen.pymaboss as p; p.enable()"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert "run `pip install maboss`" in done.stderr.splitlines()[-1]


def test_load_takes_a_simulation_with_its_changes(simulation):
    simulation.network.set_observed_graph_nodes([])
    simulation.mutate("B", "ON")
    simulation.network.set_output(["Z", "B"])
    simulation.network.set_istate("Z", [0.9, 0.1])
    model = mabossgen.load(simulation, parameters={"k": 3})
    assert (model.mutations, model.outputs) == ({"B": "ON"}, ("B", "Z"))
    assert (model.parameters, model.settings.sample_count) == ({"k": 3}, SAMPLES)
    final = model.run(exact=True).final_nodes()
    assert np.ravel(final.loc["Z"])[0] == pytest.approx(1 - 0.9 * np.exp(-3))


def test_load_keeps_the_tick_that_a_mutant_takes_in_discrete_time(simulation):
    simulation.update_parameters(discrete_time=1)
    simulation.mutate("Never", "ON")
    assert mabossgen.load(simulation).run(exact=True).nodes()["Never"].tolist()[:2] == [0, 1]


def test_load_takes_what_cmaboss_has_loaded_with_every_digit():
    simulation = maboss.load("m.bnd", "m.cfg", cmaboss=True)
    simulation.param["$k"] = 1 / 3
    model = mabossgen.load(simulation)
    assert (model.nodes, model.parameters) == (mabossgen.load("m.bnd").nodes, {"k": 1 / 3})


def test_past_the_budget_the_message_names_a_mend_that_works(monkeypatch):
    settings = "max_time = 10; time_tick = 0.5; sample_count = 2000;"
    noisy = mabossgen.loads("".join(f"N{n} : !N{n};" for n in range(24)), settings)
    simulation = maboss.load(*map(str, noisy.save("noisy")))
    monkeypatch.setenv("MABOSSGEN_MEMORY", "2")
    for result in (simulation.run(), simulation.run(cmaboss=True).cmaboss_result):
        with pytest.raises(mabossgen.SimulationError, match=r"of 2 MiB.*MABOSSGEN_MEMORY"):
            result.get_entropy_trajectory()
    monkeypatch.setenv("MABOSSGEN_MEMORY", "128")
    assert list(simulation.run().get_entropy_trajectory()) == ["TH", "H"]
