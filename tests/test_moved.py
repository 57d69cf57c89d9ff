"""The module paths and names of the release still lead to what they did."""

import re
import sys
from importlib import import_module

import pytest
from processes import succeed
from reference import ROOT
from released import RELEASED

from mabossgen.moved import MODULES, NAMES

UNPICKLING = """
import pickle, sys
for path in sys.argv[1:]:
    with open(path, "rb") as file:
        print(type(pickle.load(file)).__name__)
"""


def found(path):
    module, _, name = path.partition(":")
    return getattr(import_module(f"mabossgen.{module}"), name)


def test_an_old_module_has_the_names_of_its_successor():
    for old, new in MODULES.items():
        for name in vars(import_module(f"mabossgen.{new}")).copy():
            is_rerouted = f"{old}:{name}" in NAMES or f"{old}.{name}" in MODULES
            if not (name.startswith("__") or is_rerouted):
                assert found(f"{old}:{name}") is found(f"{new}:{name}")


def test_an_old_name_leads_to_its_successor():
    for old, new in NAMES.items():
        assert found(old) is found(new), old


def test_what_never_existed_is_still_missing():
    with pytest.raises(ModuleNotFoundError):
        import_module("mabossgen.results.readers.absent")
    assert not hasattr(import_module("mabossgen.simulation.run"), "absent")
    assert not hasattr(import_module("mabossgen.results.record"), "absent")


def test_a_fresh_process_opens_the_released_pickles():
    paths = [RELEASED / f"{name}.pickle" for name in ("result", "model", "population")]
    kinds = succeed(sys.executable, "-c", UNPICKLING, *paths).stdout.split()
    assert kinds == ["Result", "Model", "UPMaBoSSResult"]


def test_the_package_itself_uses_no_old_path():
    old = re.compile(rf"\bmabossgen\.({'|'.join(map(re.escape, MODULES))})\b")
    for path in ROOT.glob("mabossgen/**/*.py"):
        assert not old.findall(path.read_text("utf-8")), path
