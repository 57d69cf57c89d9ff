"""The two promises: programs written for a release keep working, and what it stored opens whole."""

import io
import json
import pickle
import shutil

import pandas as pd
import pytest
from released import (
    POPULATION_TABLES,
    RELEASED,
    RESULT_TABLES,
    SECOND,
    STUDIES_OF_SECOND,
    TABLES_OF_KIND,
    lost_parameters,
    surface,
    tables_of,
)

import mabossgen
from mabossgen.simulation.kernel import library_of

TABLES = json.loads((RELEASED / "tables.json").read_text())
SECOND_TABLES = json.loads((SECOND / "tables.json").read_text())
STUDY_OPTIONS = {"samples": 20, "max_time": 1, "time_tick": 0.5, "seed": 1, "workers": 1}
STUDY_OPTIONS |= {"executor": None, "progress": None, "output": None, "overwrite": False}
STUDIES = {
    "screen": mabossgen.screen,
    "sweep": lambda model, **options: mabossgen.sweep(model, RELEASED / "patients.csv", **options),
    "sensitivity": mabossgen.sensitivity,
}


@pytest.fixture(scope="module")
def model():
    return mabossgen.load(RELEASED / "model.bnd")


@pytest.fixture(scope="module")
def today():
    return surface()


@pytest.fixture(scope="module", params=[RELEASED, SECOND], ids=["137bad0", "31c3cb2"])
def offered(request):
    return json.loads((request.param / "surface.json").read_text())


def unpickled(name, folder=RELEASED):
    return pickle.loads((folder / f"{name}.pickle").read_bytes())


@pytest.mark.parametrize("prefix", ["csv", "json", "hex", "final"])
def test_result_files_open(prefix):
    expected = TABLES["read" if prefix == "csv" else prefix]
    assert tables_of(mabossgen.read_result(RELEASED / prefix), RESULT_TABLES) == expected


@pytest.mark.parametrize("name", ["result", "exact", "read"])
def test_a_pickled_result_opens_and_pickles_again(name):
    result = unpickled(name)
    assert tables_of(result, RESULT_TABLES) == TABLES[name]
    assert tables_of(pickle.loads(pickle.dumps(result)), RESULT_TABLES) == TABLES[name]


def test_a_pickled_result_saves_the_files_that_it_did(tmp_path):
    for path in unpickled("result").save(tmp_path / "hex", hexfloat=True):
        if path.suffix == ".csv":
            assert path.read_bytes() == (RELEASED / path.name).read_bytes()


def test_a_pickled_model_opens_changes_and_runs(model):
    expected = model.mutate({"D": "ON"}).with_parameters({"k": 3}).with_initial({"C": 0.25})
    found = unpickled("model")
    assert found == expected
    assert found.with_parameters({"k": 8}).parameters == {"k": 8, "j": 2}
    assert found.run().nodes().equals(expected.run().nodes())


def test_a_population_opens_and_continues_from_its_pickle_and_its_file(model):
    earlier = unpickled("population")
    assert tables_of(earlier, POPULATION_TABLES) == TABLES["population"]
    first, second = (
        mabossgen.population(model, RELEASED / "model.upp", previous=previous).ratios()
        for previous in (earlier, RELEASED / "population")
    )
    assert first.equals(second)
    assert first.iloc[0].tolist() == earlier.ratios().iloc[-1].tolist()


@pytest.mark.parametrize("name", TABLES_OF_KIND)
def test_a_pickled_result_of_each_kind_opens_plots_and_saves_what_it_did(name, tmp_path):
    result = pickle.loads(pickle.dumps(unpickled(name, SECOND)))
    assert tables_of(result, TABLES_OF_KIND[name]) == SECOND_TABLES[name]
    assert repr(result)
    saved = {path.name: path for path in result.save(tmp_path / name)}
    for path in SECOND.glob(f"{name}_*.csv"):
        assert saved[path.name].read_bytes() == path.read_bytes()


@pytest.mark.parametrize("name", ["treated", "ensemble", "tissue"])
def test_a_pickled_model_of_each_kind_gives_the_same_bytes_for_its_seed(name):
    found = unpickled(f"{name}_model", SECOND)
    assert tables_of(found.run(), TABLES_OF_KIND[name]) == SECOND_TABLES[name]
    assert found.with_parameters({"k": 8}).run(samples=10).samples == 10
    assert repr(found)


@pytest.mark.parametrize("name", [*STUDIES, *STUDIES_OF_SECOND])
def test_a_half_finished_study_resumes(model, name, tmp_path):
    for path in (RELEASED if name in STUDIES else SECOND).glob(f"{name}.csv*"):
        shutil.copy(path, tmp_path)
    output = tmp_path / f"{name}.csv"
    kept, seen = output.read_bytes(), []
    study = (STUDIES | STUDIES_OF_SECOND)[name]
    table = study(model, output=output, progress=lambda done, total: seen.append(done / total))
    assert 0 < seen[0] < 1
    assert output.read_bytes().startswith(kept)
    pd.testing.assert_frame_equal(pd.read_csv(output), table, check_dtype=name in STUDIES)
    if name in SECOND_TABLES:
        whole = pd.read_csv(io.StringIO(SECOND_TABLES[name]), index_col=0)
        pd.testing.assert_frame_equal(table[whole.columns], whole, check_dtype=False, rtol=1e-9)


def test_names_and_arguments_remain(offered, today):
    for name, parameters in offered["python"].items():
        assert not lost_parameters(name, parameters, today["python"][name]), name
    assert set(offered["settings"]) <= set(today["settings"])


@pytest.mark.parametrize("name", STUDIES)
def test_a_study_takes_its_released_options(model, name):
    assert STUDIES[name](model, **STUDY_OPTIONS).attrs["seed"] == 1


def test_flags_remain(offered, today):
    for command, flags in offered["flags"].items():
        assert set(flags) <= set(today["flags"][command]), command


@pytest.mark.parametrize("header", ["library", "cell"])
def test_c_declarations_remain(offered, today, header):
    assert set(offered[header]) <= set(today[header])


def test_the_library_exports_its_released_functions(offered, model):
    names = [line.partition("(")[0].split()[-1] for line in offered["library"] if "(" in line]
    assert len(names) > 20
    assert all(callable(getattr(library_of(model.program), name.lstrip("*"))) for name in names)
