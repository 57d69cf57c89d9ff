"""Settings in the .cfg language."""

import pytest
from reference import from_text

from mabossgen.errors import ModelError
from mabossgen.formats.bnd import parse_network
from mabossgen.formats.cfg import parse_configuration, parse_overrides
from mabossgen.model.configuration import resolve
from mabossgen.model.settings import InitialGroup, Settings


def settings_of(cfg, **mutations):
    return from_text("node Akt {} node Bax {}", cfg, **mutations)[1]


@pytest.mark.parametrize(
    ("cfg", "expected"),
    [
        (";; use_mtrandgen = TRUE; statdist_similarity_cache_max_size = 1;", {}),
        ("MAX_TIME = 2 * 3; Time_Tick = 0x1p-2", {"max_time": 6, "time_tick": 0.25}),
        ("sample_count = 1e5; thread_count = 4.0;", {"sample_count": 100_000, "thread_count": 4}),
        ("max_time = 6//Akt.istate=1\n;", {"max_time": 6}),
        ("sample_count = 0.07 * 1e4;", {"sample_count": 700}),
        ("seed_pseudorandom = 18446744073709551557;", {"seed_pseudorandom": 2**64 - 59}),
        ("discrete_time = true; display_traj = 2;", {"discrete_time": True, "display_traj": True}),
        ("$a = 1; $b = $a + 1; $a = 5;", {"variables": {"a": 5, "b": 2}}),
        ("Akt.IS_INTERNAL = 1; Bax.is_internal = 1; Bax.is_internal = 0", {"internal": {"Akt"}}),
        ("Akt.refstate = 0; Bax.refstate = 1; Bax.refstate = -1", {"reference": {"Akt": False}}),
        ("Akt.istate = 1; Akt.istate = -1; Bax.in_graph = TRUE", {"in_graph": {"Bax"}}),
        (
            "Akt.schedule = 4:1, 2:0.5; Akt.schedule = 4:0",
            {"schedules": {"Akt": ((2, 0.5), (4, 0))}},
        ),
    ],
)
def test_statements(cfg, expected):
    assert settings_of(cfg) == Settings(**expected)


@pytest.mark.parametrize(
    ("max_time", "time_tick", "windows"), [(0.3, 0.1, 3), (1.7, 0.5, 3), (4.35, 0.01, 435)]
)
def test_window_count(max_time, time_tick, windows):
    assert settings_of(f"max_time = {max_time}; time_tick = {time_tick}").window_count == windows


def test_rest_of_a_joint_initial_state_keeps_its_marginal():
    cfg = "[Akt, Bax].istate = 1 [0, 0], 2 [0, 1], 1 [1, 1], 0 [1, 0]; Akt.istate = 0;"
    assert settings_of(cfg).initial == (
        InitialGroup(("Bax",), ((False,), (True,)), (0.25, 0.75)),
        InitialGroup(("Akt",), ((False,),), (1,)),
    )


def test_mutant_has_a_fixed_start_and_no_schedule():
    settings = settings_of("Akt.istate = 0; Akt.schedule = 1:0;", Akt=True)
    assert settings.initial == (InitialGroup(("Akt",), ((True,),), (1,)),)
    assert not settings.schedules


def test_overrides_beat_assignments_and_reach_those_that_depend_on_them():
    network = parse_network("node A { rate_up = $k * $twice; }", "m.bnd")
    statements = parse_configuration("$k = 1; $twice = 2 * $k;", "m.cfg")
    overrides = parse_overrides("k=1, $k = log(8, 2)", "-v")
    assert resolve(network, statements, overrides).variables == {"k": 3, "twice": 6}
    with pytest.raises(ModelError, match=r"unknown variable \$twise; did you mean \$twice"):
        resolve(network, statements, {"twise": 1})


@pytest.mark.parametrize(
    ("text", "message"), [("k=0,5", "decimal mark"), ("k", "NAME=VALUE"), ("k=fast", "a number")]
)
def test_refused_override(text, message):
    with pytest.raises(ModelError, match=message):
        parse_overrides(text, "-v")


def test_every_variable_without_a_value_is_named():
    with pytest.raises(ModelError, match=r"model.bnd:1:20: no value is set for \$up, \$down"):
        from_text("node A { rate_up = $up; rate_down = $down; }")


@pytest.mark.parametrize(
    ("cfg", "message"),
    [
        ("\nmax_tme = 1;", "model.cfg:2:1: unknown setting max_tme; did you mean max_time?"),
        ("Akt = 1;", "did you mean Akt.istate?"),
        ("akt.istate = 1;", "unknown node akt; did you mean Akt?"),
        ("Akt.internal = 1;", "did you mean is_internal?"),
        ("$a = $b;", "$b is used before it is set"),
        ("$a = 1; $b = a;", "did you mean $a?"),
        ("sample_count = 10,000;", "write 10.000 or 10000"),
        ("sample_count = 1,000,000;", "between thousands; write 1000000"),
        ("$k = 0,500;", "decimal comma; write 0.500"),
        ("$k = 0,5;", "0,5 has a decimal comma"),
        ("[Akt].istate = 0,3 [0], 0,7 [1];", "0,3 has a decimal comma"),
        ("Akt.schedule = 1:0,5;", "0,5 has a decimal comma"),
        ("$a = 1\n$b = 2;", "line 1 lacks its ';'"),
        ("time_tick = -1;", "time_tick must be a finite number above 0"),
        ("max_time = 0 / 0;", "max_time must be"),
        ("max_time = 0.1;", "no whole window"),
        ("sample_count = 2.5;", "a whole number"),
        ("sample_count = 0;", "from 1 to"),
        ("Akt.istate = 0.3 [0], 0.7 [1];", "[Akt].istate"),
        ("[Akt, Bax].istate = 1 [0];", "one value per node"),
        ("[Akt, Akt].istate = 1 [0, 0];", "names a node twice"),
        ("[Akt].istate = -1 [0], 2 [1];", "not negative"),
        ("[Akt].istate = 0 [0];", "needs a weight above 0"),
        ("Akt.schedule = 1:2;", "from 0 to 1"),
        ("Akt.schedule = -1:0;", "not negative"),
        ("Akt.schedule = 1;", "time : probability"),
        ("node Akt { logic = 1; }", "looks like a model"),
        ("targets, factors\nAkt, Bax", "looks like a model"),
        ('<?xml version="1.0"?>', "looks like a model"),
        ("death = Akt;", "population file"),
        ("init_pop = 10;", "PopMaBoSS"),
        ("[Akt].pop_istate = 1 [{[0]: 10}];", "PopMaBoSS"),
    ],
)
def test_refused(cfg, message):
    with pytest.raises(ModelError) as refusal:
        settings_of(cfg)
    assert message in str(refusal.value)


def test_the_schedule_of_a_species_with_levels_is_refused_with_the_names_of_its_nodes():
    with pytest.raises(ModelError, match=r"unknown node X; it is a species .*: X_b1, X_b2$"):
        from_text("node X_b1 {} node X_b2 {}", "X.schedule = 1:0;")
