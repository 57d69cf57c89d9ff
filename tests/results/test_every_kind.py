"""Every kind of result plots, saves, is compared with its like, and comes back from its files."""

import pickle
import shutil

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from released import SECOND, TABLES_OF_KIND

import mabossgen
from mabossgen import ModelError, compare, read_result

# What the files of a kind do not hold.
LOST = {"treated": ("final", "final_nodes"), "ensemble": ("final", "final_nodes")}


def stored(name):
    return pickle.loads((SECOND / f"{name}.pickle").read_bytes())


def table_of(result, name, **options):
    found = getattr(result, name)
    return found(**options) if callable(found) else found


def assert_same_tables(found, expected, name, tolerance):
    assert isinstance(found, type(expected))
    for table in set(TABLES_OF_KIND[name]) - {*LOST.get(name, ())}:
        # MaBoSS's files lack some errors.
        ours, theirs = (
            table_of(each, table).filter(regex="^(?!Error)") for each in (found, expected)
        )
        pd.testing.assert_frame_equal(ours, theirs, atol=tolerance, obj=table)


@pytest.mark.parametrize("name", TABLES_OF_KIND)
def test_files_of_the_release_and_of_today_come_back_whole(name, tmp_path, caplog):
    result = stored(name)
    assert_same_tables(read_result(SECOND / name), result, name, 2e-4)
    paths = result.save(tmp_path / "out")
    read_result(paths[0]).save(tmp_path / "again")
    caplog.clear()
    for prefix in (tmp_path / "again", *paths, tmp_path / "out"):
        found = read_result(prefix)
        assert isinstance(found, type(result))
    assert not caplog.text
    assert_same_tables(found, result, name, 2e-4)
    assert "nan" not in repr(pickle.loads(pickle.dumps(found)))


@pytest.mark.parametrize("name", ["ensemble", "tissue", "steps", "fitted"])
def test_a_result_and_its_files_are_plotted_and_compared(name):
    result, read = stored(name), read_result(SECOND / name)
    assert all(each.plot(Figure()).axes for each in (result, read))
    first = compare({"one": result, "two": read}, figure=Figure()).axes[0]
    if name in ("tissue", "steps"):
        sizes = result.size()["Pop"] if name == "tissue" else result.ratios()["PopRatio"]
        assert np.allclose([line.get_ydata() for line in first.lines], sizes, atol=1e-4)
        assert first.get_ylim()[1] > sizes.max()
    if name == "fitted":
        assert first.collections[1].get_offsets()[0, 0] == result.parameters["k"]
    if name != "ensemble":
        with pytest.raises(ModelError, match="one kind, not a run of single cells with a"):
            compare([stored("treated"), result])


def test_a_population_keeps_its_errors_and_every_bit(tmp_path):
    result = stored("tissue")
    result.save(tmp_path / "out", hexfloat=True)
    for table in ("size", "nodes", "populations", "custom"):
        found = table_of(read_result(tmp_path / "out"), table, errors=True)
        assert found.equals(table_of(result, table, errors=True)), table


@pytest.mark.parametrize(
    "file", ["tissue_pop_probtraj.csv", "steps_nodes.csv", "ensemble_members.csv", "fitted_fit.csv"]
)
def test_a_file_that_is_cut_short_is_refused(file, tmp_path):
    name = file.partition("_")[0]
    for path in SECOND.glob(f"{name}_*"):
        shutil.copy(path, tmp_path)
    (tmp_path / file).write_bytes((SECOND / file).read_bytes()[:-45])
    with pytest.raises(ModelError, match="cut short"):
        read_result(tmp_path / name)


def test_the_latest_result_under_a_prefix_is_read(tmp_path, caplog):
    for name in ("ensemble", "treated", "steps", "ensemble", "tissue", "treated"):
        stored(name).save(tmp_path / "out")
        assert type(read_result(tmp_path / "out")) is type(stored(name))
    stored("fitted").save(tmp_path / "out")
    assert type(read_result(tmp_path / "out")) is mabossgen.Result
    assert "out_fit.csv is of another result" in caplog.text
    assert read_result(tmp_path / "out_fit.csv").parameters == stored("fitted").parameters


def test_a_members_name_stays_in_its_row(tmp_path):
    names = ("two\nlines", "=a,\rb")
    result = stored("ensemble")
    object.__setattr__(result.record, "member_names", names)
    result.save(tmp_path / "out")
    assert pd.read_csv(tmp_path / "out_members.csv")["member"].tolist() == [
        names[0],
        f"'{names[1]}",
    ]
    assert read_result(tmp_path / "out").members()["member"][0] == names[0]


def test_the_former_names_remain():
    assert mabossgen.PopResult is mabossgen.PopMaBoSSResult
    assert mabossgen.PopulationResult is mabossgen.UPMaBoSSResult
