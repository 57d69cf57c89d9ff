"""What a released version offered and stored, in forms that a later one can be compared with."""

import argparse
import inspect
import re
import typing
from contextlib import suppress
from importlib import import_module
from operator import attrgetter
from pathlib import Path
from unittest import mock

import mabossgen
from mabossgen.cli import maboss
from mabossgen.cli.console import Parser
from mabossgen.cli.main import COMMANDS
from mabossgen.compiler.embedded.sources import cell_sources
from mabossgen.compiler.resources import folder

RELEASED = Path(__file__).parent / "data" / "released-137bad0"
SECOND = RELEASED.with_name("released-31c3cb2")
RESULT_TABLES = (
    *("states", "state_entries", "nodes", "entropy", "hamming", "last_states", "final"),
    *("final_nodes", "fixed_points", "stationary", "observed_graph"),
)
POPULATION_TABLES = ("ratios", "nodes", "variables", "last_states")
# The tables of each kind of result, by the name under which the second release stored one.
TABLES_OF_KIND = {
    "treated": RESULT_TABLES,
    "large": ("nodes", "entropy", "hamming", "last_states", "final"),
    "ensemble": (*RESULT_TABLES, "members"),
    "tissue": ("size", "counts", "nodes", "populations", "custom"),
    "steps": POPULATION_TABLES,
    "fitted": ("table", "residuals"),
}
STUDIES_OF_SECOND = {
    "doses": lambda model, **options: mabossgen.dose_response(model, ["A", "C"], **options),
    "cohort": lambda model, **options: mabossgen.cohort(
        model, rates=SECOND / "patients.csv", drugs={"A": 0.5}, **options
    ),
    "variants": lambda model, **options: mabossgen.rule_variants(model, **options),
    "pairs": lambda model, **options: mabossgen.screen(model, order=2, precision=0.05, **options),
}
# Studies that have gained columns since the second release.
NEWER_COLUMNS = {
    "steady": lambda model, **options: mabossgen.screen(model, ["A"], steady_state=0.05, **options),
    "pulses": lambda model, **options: mabossgen.cohort(
        model, SECOND / "held.csv", drugs="A", screen="C=ON", mode="rate", end=1, **options
    ),
}


def tables_of(result, names):
    """Each table that the result has, as text with every digit."""
    found = {}
    for name in names:
        if not callable(method := getattr(result, name)):
            found[name] = method.to_csv()
            continue
        options = {"errors": True} if "errors" in inspect.signature(method).parameters else {}
        try:
            found[name] = method(**options).to_csv()
        except mabossgen.MabossgenError:
            continue
    return found


def surface():
    """The public names with their arguments, the flags, and the C declarations."""
    model = mabossgen.load(RELEASED / "model.bnd")
    sources = cell_sources(model.network, model.settings, "model")
    (header,) = folder("runtime").rglob("mabossgen.h")
    return {
        "python": _python_surface(model),
        "settings": sorted(vars(model.settings)),
        "flags": _flags(),
        "library": _declarations(header.read_text()),
        "cell": _declarations(sources["model.h"]),
    }


def _python_surface(model):
    population_result = type(mabossgen.population(model, RELEASED / "model.upp", steps=0))
    values = {name: getattr(mabossgen, name) for name in mabossgen.__all__}
    for title, kind in {**values, "PopulationResult": population_result}.items():
        if inspect.isclass(kind) and not issubclass(kind, Exception):
            members = (name for name in dir(kind) if not name.startswith("_"))
            values |= {f"{title}.{name}": getattr(kind, name) for name in members}
    return {name: _parameters(value) for name, value in values.items()}


def _parameters(value):
    """By name: its position, if it may be given by one, and its default."""
    if not inspect.isroutine(value):
        return {}
    return {
        name: [at if each.kind <= each.VAR_POSITIONAL else None, repr(each.default)]
        for at, (name, each) in enumerate(inspect.signature(value).parameters.items())
        if each.kind != each.VAR_KEYWORD
    }


def lost_parameters(name, released, today):
    """Those that moved or changed their default. A keyword may have gone into typed `**options`."""
    if name == "Ensemble.treat":  # It took anything, only to refuse it.
        return []
    function = attrgetter(name)(mabossgen)
    hints = typing.get_type_hints(function).values() if inspect.isroutine(function) else ()
    packs = [typing.get_args(hint)[0] for hint in hints if typing.get_origin(hint) is typing.Unpack]
    packed = {key for pack in packs for key in pack.__annotations__}
    return [
        key
        for key, form in released.items()
        if today.get(key) != form and not (key not in today and form[0] is None and key in packed)
    ]


def _flags():
    parsers = {name: argparse.ArgumentParser() for name in COMMANDS}
    for name, parser in parsers.items():
        import_module(f"mabossgen.cli.commands.{name}").add_arguments(parser)
    stop = mock.patch.object(Parser, "parse", autospec=True, side_effect=SystemExit)
    with stop as parse, suppress(SystemExit):
        maboss.execute([])
    parsers["mabossgen-maboss"] = parse.call_args.args[0]
    return {name: sorted(parser._option_string_actions) for name, parser in parsers.items()}


def _declarations(header):
    """Functions, whole structures, and each enumerator with its place or its value."""
    text = re.sub(r"/\*.*?\*/|^#.*?$|extern \"C\" \{", "", header, flags=re.S | re.M)
    found = []
    for declaration in re.findall(r"[^;{}]*(?:\{[^}]*\}[^;]*)?;", text):
        declaration = " ".join(declaration.split())
        if listed := re.search(r"\benum\b[^{]*\{(.*)\}", declaration):
            names = [name.strip() for name in listed[1].split(",")]
            found += [name if "=" in name else f"{name} at {at}" for at, name in enumerate(names)]
        else:
            found.append(declaration)
    return found
