"""Imports run one way, as docs/architecture.md lists the packages."""

import ast
from pathlib import Path

import pytest

import mabossgen

PACKAGE = Path(mabossgen.__file__).parent
BASE = ["version", "errors", "output", "lazy"]
LAYERS = ["parallel", "model", "formats", "compiler", "simulation", "exact"]
LAYERS += ["results", "attractors", "api", "ensembles", "conditions", "studies"]
LAYERS += ["fitting", "scoring", "revision", "populations", "stored", "pymaboss", "cli"]


def imported_layers(path):
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.ImportFrom):
            names = [f"{node.module}.{alias.name}" for alias in node.names]
        else:
            names = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
        yield from (name.split(".")[1] for name in names if name.startswith("mabossgen."))


@pytest.mark.parametrize("layer", LAYERS)
def test_a_package_imports_only_from_earlier_ones(layer):
    allowed = {*BASE, *LAYERS[: LAYERS.index(layer) + 1]}
    paths = sorted((PACKAGE / layer).rglob("*.py"))
    assert paths
    for path in paths:
        assert set(imported_layers(path)) <= allowed, path


def test_every_package_has_a_layer():
    assert {path.parent.name for path in PACKAGE.glob("*/__init__.py")} == set(LAYERS)
