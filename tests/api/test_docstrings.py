"""Everything that users can reach from the package tells how to call it, and its examples run."""

import doctest
import inspect
import re
import typing

import pytest

import mabossgen


def public_callables():
    """Each exported function and class, and each public method of such a class, by name."""
    for name in mabossgen.__all__:
        exported = getattr(mabossgen, name)
        if inspect.isfunction(exported):
            yield name, exported
        elif inspect.isclass(exported) and not issubclass(exported, Exception):
            yield name, exported
            for member, method in inspect.getmembers(exported, inspect.isfunction):
                if not member.startswith("_") and method.__module__.startswith("mabossgen."):
                    yield f"{name}.{member}", method


# A method that several classes inherit is tried once, under the first of them.
CALLABLES = {
    name: found for found, name in {f: n for n, f in reversed([*public_callables()])}.items()
}
FUNCTIONS = [name for name, found in CALLABLES.items() if inspect.isfunction(found)]


def words_of(function):
    return set(re.findall(r"\w+", inspect.getdoc(function) or ""))


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_function_documents_its_own_parameters_and_has_usable_hints(name):
    """Shared options are documented once: at `Model.run`, `screen` and `Result`."""
    function = CALLABLES[name]
    parameters = set(inspect.signature(function).parameters) - {"self"}
    shared = {"options"}.union(
        *map(words_of, [mabossgen.Model.run, mabossgen.screen, mabossgen.Result])
    )
    assert words_of(function)
    assert parameters - shared <= words_of(function)
    assert set(function.__annotations__) == {*parameters, "return"}
    typing.get_type_hints(function)


def run_examples(name, names):
    """Returns the names that the examples leave behind."""
    test = doctest.DocTestParser().get_doctest(
        inspect.getdoc(CALLABLES[name]), names, name, None, 0
    )
    report = []
    failed, _ = doctest.DocTestRunner().run(test, out=report.append, clear_globs=False)
    assert not failed, "".join(report)
    return test.globs


@pytest.fixture(scope="module")
def example_model():
    return run_examples("Model", {})


@pytest.mark.parametrize("name", [n for n, f in CALLABLES.items() if ">>>" in inspect.getdoc(f)])
def test_the_examples_run(name, example_model, tmp_path, monkeypatch):
    import matplotlib.pyplot as plt

    monkeypatch.chdir(tmp_path)
    plt.switch_backend("agg")
    names = dict(example_model)
    if name.startswith(("PopModel.", "PopMaBoSSResult")):
        names = run_examples("PopModel", names)
    run_examples(name, names)
    plt.close("all")
