"""GINsim's files, with their levels, mutants and initial states."""

import itertools
import random
import re
import zipfile

import numpy as np
import pandas as pd
import pytest
from command_line import mabossgen as command
from oracle import flip_rates

import mabossgen
from mabossgen.errors import ModelError
from mabossgen.formats.models import parse_model, read_model
from mabossgen.model.evaluation import evaluate
from mabossgen.model.expressions import NodeRef
from mabossgen.model.limits import MAX_FILE_BYTES

EDGES = """<node id="S" maxvalue="3" input="true"/><node id="V" maxvalue="1" input="true"/>
<edge id="S:X" from="S" to="X" effects="1:positive 3:negative"/>
<edge id="V_X_0" from="V" to="X" minvalue="1" sign="positive"/>"""
MUTANTS = """<perturbationConfig><listOfPerturbations>
<mutant name="X KO, V E1"><change target="X" min="0" max="0"/><change target="V" min="1" max="1"/>
</mutant><mutant name="X low"><change target="X" min="0" max="1"/></mutant>
<mutant name="deaf"><change target="X" regulator="S" value="0"/></mutant>
</listOfPerturbations></perturbationConfig>"""
STATES = """<initialStates><initialState name="rest" value="X;0 Gone;1"/>
<input name="" value="S;1;3 V;0"/></initialStates>"""


def ginml(inside, more=""):
    return (
        '<?xml version="1.0"?>\n<!DOCTYPE gxl SYSTEM "GINML_2_2.dtd">\n<gxl><graph class='
        f'"regulatory">\n<node id="X" maxvalue="2" {more}>{inside}</node>{EDGES}</graph></gxl>'
    )


def function(level, text):
    return f'<value val="{level}"><exp str="{text.replace("&", "&amp;")}"/></value>'


def parameter(level, edges):
    return f'<parameter idActiveInteractions=" {edges}" val="{level}"/>'


def archive(path, **entries):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as file:
        for name, text in entries.items():
            file.writestr(f"GINsim-data/{name.replace('graph', 'regulatoryGraph.ginml')}", text)
    return path


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    text = ginml(function(2, "S"))
    folder = tmp_path_factory.mktemp("ginsim")
    return archive(folder / "m.dat", graph=text, mutant=MUTANTS, initialState=STATES)


@pytest.fixture(scope="module")
def model(path):
    return mabossgen.load(path).with_initial({"S": 2, "V": 0, "X": 0}).with_settings(max_time=60)


def level_of(model):
    ends = model.with_outputs("X").run(exact=True).final_nodes().Proba
    assert set(ends.index) == {"X_b1", "X_b2"}
    return round(ends.sum(), 6)


@pytest.mark.parametrize(
    ("text", "target"),
    [
        (ginml(function(2, "V | S:3 & !V")), lambda s, v: 2 * (v or s == 3)),
        (ginml(function(1, "S:1") + function(2, "!S")), lambda s, v: [2, 1, 1, 0][s]),
        (ginml(function(1, "S#2")), lambda s, v: s == 3),
        (
            ginml(function(1, "S") + function(2, "V")),
            lambda s, v: 0 if s and v else 2 * v + (s > 0),
        ),
        (ginml("", 'basevalue="2"'), lambda s, v: 2 * (not s and not v)),
        (
            ginml(parameter(1, "S:X:1") + parameter(2, "V_X_0 S:X:3") + parameter(2, "V_X_0")),
            lambda s, v: [0, 1, 1, 0, 2, 0, 0, 2][4 * v + s],
        ),
        (ginml(function(2, "V") + parameter(1, "V_X_0")), lambda s, v: v * (2 if s else 1)),
    ],
)
def test_a_node_steps_towards_its_target(text, target):
    network = parse_model(text, "m.xml")[0]
    for s, v, x in itertools.product(range(4), range(2), range(3)):
        state = {f"S_b{at}": s >= at for at in (1, 2, 3)} | {"V": v, "X_b1": x > 0, "X_b2": x > 1}
        lookup = {NodeRef(name): on for name, on in state.items()}.get
        wanted = [
            evaluate(network.nodes[network.index(n)].attributes["logic"], lookup)
            for n in ("X_b1", "X_b2")
        ]
        assert sum(wanted) == x + (target(s, v) > x) - (target(s, v) < x)


def test_a_species_answers_to_its_own_name(model):
    assert level_of(model) == 2
    assert [level_of(model.mutate({"X": each})) for each in ("OFF", 1, 2, "ON")] == [0, 1, 2, 2]
    assert model.mutate({"X": 1}).mutate({"X": "WT"}) == model
    assert level_of(model.with_initial({"S": {0: 3, 3: 1}})) == 0.5
    assert level_of(model.with_initial({("S", "V"): {(0, 1): 1, (2, 0): 1}})) == 1
    assert model.with_config("S.istate = 3;").settings.initial[-1].nodes == ("S_b3",)
    assert level_of(model.with_config("S.istate = 0;")) == 0
    assert level_of(model.treat({"S": 0.25})) == 1.5
    assert level_of(model.treat({"X:1": 1})) == 1
    assert level_of(model.with_rules({"X_b2": "S == 3", "X_b1": "S"})) == 1
    for wrong in (3, 0.5):
        with pytest.raises(ModelError, match="level from 0 to 2"):
            model.with_initial({"X": wrong})


def test_ensembles_and_populations_take_a_species(path, model):
    population = mabossgen.loads("node X_b1 {} node X_b2 {} death { rate = 1; }")
    members = mabossgen.load_ensemble([path, model])
    for each in (population, members):
        assert each.mutate({"X": 1}).mutations == {"X_b1": "ON", "X_b2": "OFF"}
        assert set(each.with_outputs("X").outputs) == {"X_b1", "X_b2"}


def test_studies_take_a_species(model):
    screened = mabossgen.screen(model, {"S": [0, 1], "X": "OFF"}, order=2, exact=True)
    assert list(screened.mutant[:5]) == ["WT", "S=1", "S=OFF", "X=OFF", "S=1;X=OFF"]
    assert list(screened.X_b2[:5].round(6)) == [1, 1, 0, 0, 0]
    again = mabossgen.sweep(model, screened[["mutant"]], exact=True)
    assert list(again.X_b2) == list(screened.X_b2)
    rows = pd.DataFrame({"X": [1, "WT", "WT"], "S.istate": [3, 3, 0]})
    assert list(mabossgen.sweep(model, rows, exact=True).X_b1.round(6)) == [1, 1, 0]
    doses = mabossgen.dose_response(model, ["S"], [0, 1], exact=True)
    assert doses[["dose_S", "X_b2"]].round(6).to_numpy().tolist() == [[0, 1], [1, 0]]
    patients = pd.DataFrame({"patient": ["P1", "P2"], "X": [1, 2]})
    assert list(mabossgen.cohort(model, mutants=patients, exact=True).X_b2) == [0, 1]


def test_stored_mutants_and_states(path, model):
    assert model.mutate("X KO, V E1") == model.mutate({"X": "OFF", "V": "ON"})
    assert level_of(model.mutate("X low")) == 1
    assert model.with_initial("input_2") == model.with_initial({"S": {1: 1, 3: 1}, "V": 0})
    rows = pd.DataFrame({"mutant": ["X low", "X KO, V E1"]})
    assert list(mabossgen.sweep(model, rows, exact=True).X_b1.round(6)) == [1, 0]
    with pytest.raises(ModelError, match="did you mean X low"):
        model.mutate("X lo")
    deaf = model.mutate("deaf").with_outputs(["S", "X"])
    ends = mabossgen.sweep(model, pd.DataFrame({"mutant": ["deaf"]}), exact=True).round(6)
    assert (level_of(deaf), ends.X_b1[0], ends.S_b2[0]) == (0, 0, 1)
    assert command("convert", path, "--mutate", "deaf", "-o", path.with_name("m.bnet")).status == 0
    assert not re.search("X_b., .*S_b", path.with_name("m.bnet").read_text())
    out = command(
        "check", path, "--mutate", "X KO, V E1", "--initial", "input_2", "--outputs", "X"
    ).out
    assert "Mutations: 3 (X_b1=OFF, X_b2=OFF, V=ON)" in out
    assert 'Stored mutants: 3 ("X KO, V E1", "X low", "deaf")' in out
    assert 'Stored initial states: 2 ("rest", "input_2")' in out
    assert command("check", path, "--mutate", "X=1", "--initial", "S=3").status == 0


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (ginml(function(1, "S & W")), "m.xml:4:.*names the unknown node W"),
        (ginml(function(1, "S &")), "in the function of X, expected a name"),
        (ginml(function(3, "S")), "has levels 0 to 2"),
        (ginml("", 'basevalue="x"'), "must be a level"),
        (ginml('<value val="1"><exp str="S &lost;"/></value>'), "undefined entity"),
        ('<!DOCTYPE gxl [<!ENTITY a "b">]><gxl/>', "entity declarations"),
        ('<gxl><graph class="dynamical"/></gxl>', "regulatory graph"),
        ("<gxl>" * 2000, "nested deeper"),
    ],
)
def test_refused(text, message):
    with pytest.raises(ModelError, match=message):
        parse_model(text, "m.xml")


def test_an_archive_is_held_to_the_limit(tmp_path):
    with pytest.raises(ModelError, match="larger than the limit"):
        read_model(archive(tmp_path / "m.zginml", graph=" " * (MAX_FILE_BYTES + 1)))


@pytest.mark.filterwarnings("ignore:.*letter case")
@pytest.mark.parametrize(
    "stem", ["lambda", "mir9", "p53-levels", "cell-fate", "ags", "bortezomib", "breast", "b-cell"]
)
def test_published_models_have_the_same_rates_in_both_formats(shared, stem):
    pytest.importorskip("libsbml", reason="needs the sbml extra")
    first, second = map(mabossgen.load, shared.glob(f"models/other-formats/pairs/{stem}.*"))
    assert set(first.nodes) == set(second.nodes)
    draw = random.Random(0)
    for _ in range(40):
        state = {name: draw.random() < 0.5 for name in first.nodes}
        for nodes in first.network.levels.values():
            state |= dict(zip(nodes, sorted(map(state.get, nodes), reverse=True), strict=True))
        rates = []
        for each in (first, second):
            on = np.array([[state[name] for name in each.nodes]])
            rates.append(
                dict(zip(each.nodes, *flip_rates(each.network, each.settings, on), strict=True))
            )
        assert rates[0] == rates[1]
