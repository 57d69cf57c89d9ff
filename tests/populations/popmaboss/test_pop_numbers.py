"""Populations against closed forms, a master equation and PopMaBoSS itself."""

from collections import defaultdict

import numpy as np
import pandas as pd
import pytest
from agreement import Z, assert_near
from numpy.testing import assert_allclose
from population_oracle import population_name, solve, state_name

from mabossgen import loads

SAMPLES = 50_000
RUN = f"thread_count = 1; max_time = 2; time_tick = 0.1; sample_count = {SAMPLES};"
BIRTH_AND_DEATH = "node A {} division { rate = $birth; } death { rate = $death; }"


def window_means(function, windows=20, tick=0.1):
    points, weights = np.polynomial.legendre.leggauss(8)
    return function(tick * (np.arange(windows)[:, None] + (points + 1) / 2)) @ weights / 2


def assert_within_errors(table, name, expected):
    assert (abs(table[name] - expected) <= Z * table[f"{name}_error"] + 1e-6).all(), name
    assert (table[f"{name}_error"] <= 0.03 * np.maximum(expected, 1)).all(), name


def test_birth_and_death():
    result = loads(BIRTH_AND_DEATH, RUN + "$birth = 1; $death = 0.5;").run()
    size = result.size(errors=True)
    mean = window_means(lambda t: np.exp(t / 2))
    extinct = window_means(lambda t: (np.exp(t / 2) - 1) / (2 * np.exp(t / 2) - 1))
    assert_allclose([mean[-1], extinct[-1]], [2.651443, 0.383762], atol=1e-6)
    assert_within_errors(size, "Pop", mean)
    assert_near(size["extinct"], extinct, SAMPLES)
    square = window_means(lambda t: 4 * np.exp(t) - 3 * np.exp(t / 2))
    assert_within_errors(size, "Var", square - mean**2)
    assert_allclose(result.populations()["[]"], size["extinct"])
    assert_allclose(result.counts().sum(axis=1), size["Pop"])


def test_errors_are_the_spread_between_runs():
    model = loads(BIRTH_AND_DEATH, "$birth = 1; $death = 0.5; max_time = 2; time_tick = 1;")
    runs = 150
    results = [model.run(samples=300, seed=seed, workers=1) for seed in range(runs)]
    for table in ("size", "counts", "nodes"):
        last = np.array([getattr(result, table)(errors=True).iloc[-1] for result in results])
        ratio = last[:, 0::2].std(axis=0, ddof=1) / np.sqrt(np.square(last[:, 1::2]).mean(axis=0))
        assert_allclose(ratio, 1, atol=Z / np.sqrt(2 * runs), err_msg=table)


def test_contagion():
    model = loads("node A { rate_up = 1 + #cell(A); }", RUN + "A.istate = 0; init_pop = 2;")
    result = model.run()
    found = result.populations()
    assert list(found) == ["[{<nil>:1},{A:1}]", "[{<nil>:2}]", "[{A:2}]"]
    assert_near(found["[{<nil>:2}]"], window_means(lambda t: np.exp(-2 * t)), SAMPLES)
    both = window_means(lambda t: 1 - (1 + 2 * t) * np.exp(-2 * t))
    assert_near(found["[{A:2}]"], both, SAMPLES)
    assert (result.size(errors=True) == [2, 0, 0, 0, 0, 0]).all(axis=None)


def test_a_stem_cell():
    bnd = "node S {} division { rate = S ? 2 : 0; S.daughter2 = 0; } death { rate = !S; }"
    result = loads(bnd, RUN + "S.istate = 1;").run()
    mean = window_means(lambda t: 3 - 2 * np.exp(-t))
    assert_within_errors(result.size(errors=True), "Pop", mean)
    assert_within_errors(result.nodes(errors=True), "S", 1 / mean)
    assert (result.counts(errors=True)[["S", "S_error"]] == [1, 0]).all(axis=None)


def test_events_with_the_same_target_keep_their_rates():
    plain = "division { rate = A; A.daughter2 = 0; }"
    bnd = "node A {} node B {}" + 2 * plain + plain.replace("}", "B.daughter2 = 1; }")
    counts = loads(bnd, RUN + "A.istate = 1; B.istate = 0;").run().counts(errors=True)
    assert_within_errors(counts, "<nil>", window_means(lambda t: 2 * t))
    assert_within_errors(counts, "B", window_means(lambda t: t))


# It has rates of each kind that the compiler tells apart, and a daughter's rule that counts.
MIXED = """
node A { rate_up = $k * #cell(B & $on) / #cell(); rate_down = B ? 1 / #cell(B) : 0.3; }
node B { logic = !A; rate_up = @logic ? 0.8 : 0; rate_down = #cell(A) > 1 ? (A ? 2 : 0) : !A; }
division { rate = #cell() < 3 ? 1 + A : 0; A.daughter1 = !B; B.daughter2 = #cell(A) == 1; }
death { rate = 9; }
death { rate = A ? -log(1 - #cell(!A) / #cell()) : 0.2; }
"""
MIXED_CFG = f"""
$k = 1.5; $on = 1; thread_count = 1; max_time = 2; time_tick = 0.5; sample_count = {SAMPLES};
[A, B].pop_istate = 1 [{{[1, 0]: 1}}], 3 [{{[0, 1]: 1}}, {{[1, 1]: 1}}];
[A].pop_istate = 1 [{{[0]: 1}}], 1 [{{[1]: 0}}];
custom_pop_output = $k * #cell(A -- B) - #cell(B);
"""
MIXED_START = {("A", ""): 1 / 8, ("A",): 1 / 8, ("B", "AB", ""): 3 / 8, ("B", "AB"): 3 / 8}


def mixed_events(cell, population):
    a, b, size = "A" in cell, "B" in cell, len(population)
    with_a, with_b = (sum(node in each for each in population) for node in "AB")
    if a:
        yield 1 / with_b if b else 0.3, [cell.replace("A", "")]
    else:
        yield 1.5 * with_b / size, [cell + "A"]
    if b:
        yield 2 * a if with_a > 1 else not a, [cell.replace("B", "")]
    else:
        yield 0.8 * (not a), [cell + "B"]
    yield (size < 3) * (1 + a), ["B" if b else "A", "A" * a + "B" * (with_a == 1)]
    yield -np.log(with_a / size) if a else 0.2, []


def mutant_events(cell, population):
    """With B held on. A flip of B then leads nowhere."""
    for rate, cells in mixed_events(cell, population):
        yield rate, [each + "B" for each in cells]


def expected_table(populations, probabilities, amounts):
    columns = defaultdict(float)
    for population, probability in zip(populations, probabilities.T, strict=True):
        for name in amounts(population):
            columns[name] = columns[name] + probability
    return pd.DataFrame(columns)


@pytest.mark.parametrize(("outputs", "is_mutant"), [("BA", False), ("A", False), ("BA", True)])
def test_a_master_equation(outputs, is_mutant):
    model = loads(MIXED, MIXED_CFG).with_outputs([*outputs])
    events, start = mixed_events, MIXED_START
    if is_mutant:
        model, events = model.mutate({"B": "ON"}), mutant_events
        start = {tuple(c.rstrip("B") + "B" for c in cells): p for cells, p in start.items()}
    result, solution = model.run(), solve(events, start, 4, 0.5)
    assert model.outputs == tuple(outputs)

    def check(found, amounts, largest=1):
        expected = expected_table(*solution, amounts)
        assert set(found) <= set(expected)
        assert_near(
            found.reindex(columns=[*expected], fill_value=0), expected, SAMPLES, largest=largest
        )
        return expected

    check(result.populations(), lambda cells: [population_name(cells, outputs)])
    check(result.custom(), lambda cells: [int(1.5 * cells.count("AB") - cells.count("B"))])
    counts = check(result.counts(), lambda cells: [state_name(c, outputs) for c in cells], 3)
    share = counts.filter(like="A").sum(axis=1) / counts.sum(axis=1)
    assert_within_errors(result.nodes(errors=True), "A", share.to_numpy())


def test_many_nodes_states_and_counts():
    """More than a word of each, and more states than are remembered."""
    names = [f"N{at}" for at in range(70)]
    # A cell that is on counts itself, so this rate is 1 only if the count is right.
    rule = "node {0} {{ rate_up = 1; rate_down = #cell({0}) / (#cell() - #cell(!{0})); }}"
    bnd = "".join(map(rule.format, names)) + "division { rate = 1; } death { rate = 0.5; }"
    model = loads(bnd, "max_time = 1; time_tick = 0.5; sample_count = 8;")
    model = model.with_cells({"<nil>": 40})
    result = model.run(workers=1)
    size = window_means(lambda t: np.exp(t / 2), 2, 0.5)
    on = window_means(lambda t: np.exp(t / 2) * (1 - np.exp(-2 * t)) / 2, 2, 0.5) / size
    # Relatives are alike, so the cells of the start are the independent samples.
    assert_near(result.nodes().mean(axis=1), on, 8 * 40 * 70 / 2)
    assert_near(result.nodes()["N69"], on, 8 * 40 / 2)
    counts = result.counts()
    assert len(counts.columns) > 2**14
    assert_allclose(counts.sum(axis=1), result.size()["Pop"])
    with_last = counts.filter(like="N69").sum(axis=1)
    assert_allclose(with_last, result.nodes()["N69"] * result.size()["Pop"])


def test_many_states_whose_rates_count_nothing():
    bnd = "".join(f"node N{at} {{ rate_up = {at + 1}; rate_down = 1; }}" for at in range(7))
    model = loads(bnd + "death { rate = 0.5; }", "max_time = 2; time_tick = 0.1;")
    nodes = model.with_cells({"<nil>": 200}).run(samples=500).nodes(errors=True)
    alive = window_means(lambda t: np.exp(-t / 2))
    for at, total in enumerate(range(2, 9)):
        on = window_means(lambda t, k=total: np.exp(-t / 2) * (1 - np.exp(-k * t)) * (k - 1) / k)
        assert_within_errors(nodes, f"N{at}", on / alive)


def test_counts_have_64_bits():
    cells = 5 * 10**9
    model = loads(BIRTH_AND_DEATH, "$birth = 0; $death = 1e-9; max_time = 2; time_tick = 1;")
    result = model.with_cells({"A": cells}).run(samples=2000)
    size = result.size(errors=True)
    assert_allclose(cells - size["Pop"], [2.5, 7.5], atol=Z * size["Pop_error"].max())
    assert_allclose(size["Var"], np.array([2.5, 7.5]) + 25 / 12, atol=Z * size["Var_error"].max())
    assert size["Pop_error"].max() < 0.1
    assert f"[{{A:{cells - 1}}}]" in result.populations()


def test_discrete_time_and_rounded_counts():
    model = loads(BIRTH_AND_DEATH, "$birth = 1; $death = 0; A.istate = 1; time_tick = 1;")
    result = model.run(max_time=7, discrete_time=True, pop_base=2, samples=3)
    assert result.size()["Pop"].tolist() == [1, 2, 3, 4, 5, 6, 7]
    names = [f"[{{A:{cells}}}]" for cells in (1, 2, 4, 4, 4, 8, 8)]
    assert result.populations().idxmax(axis=1).tolist() == names


def test_init_pop_copies_one_drawn_state():
    model = loads(BIRTH_AND_DEATH, RUN + "$birth = 0; $death = 0; init_pop = 3;")
    found = model.with_initial({"A": 0.2}).run().populations()
    assert list(found) == ["[{<nil>:3}]", "[{A:3}]"]
    assert_near(found.iloc[0], [0.8, 0.2], SAMPLES)


@pytest.mark.parametrize(
    ("bnd", "cfg", "samples"),
    [
        ("Toy.pbnd", "Toy.cfg", 5000),
        ("Log_Growth.pbnd", "Log_Growth.cfg", 5000),
        ("Fork.bnd", "Fork.pcfg", 5000),
        ("ICD_phenomenologicalPM.pbnd", "ICD_phenomenological_TDC_ratio.cfg", 200),
    ],
)
def test_against_popmaboss(shared, bnd, cfg, samples):
    """Assymetric is left out: two of its events have one target, which the peer gets wrong."""
    cmaboss = pytest.importorskip("cmaboss", reason="cmaboss is not installed")
    bnd, cfg = ((shared / "models" / "popmaboss" / name).read_text() for name in (bnd, cfg))
    nodes = loads(bnd, cfg).nodes
    # The peer is sound only without internal nodes.
    cfg += "\n" + "".join(f"{node}.is_internal = 0;" for node in nodes)
    cfg += f"sample_count = {samples}; thread_count = 1; use_physrandgen = 0;"
    cfg += "max_time = 300; time_tick = 30;" if len(nodes) > 3 else ""
    # With a custom output, the peer makes no other table.
    cfg = cfg.replace("custom_pop_output", "//")
    custom = f"custom_pop_output = #cell({nodes[0]}) + 0 * #cell({nodes[-1]});"
    theirs, their_custom = (
        cmaboss.PopMaBoSSSim(network_str=bnd, config_str=cfg + more).run() for more in ("", custom)
    )
    ours = loads(bnd, cfg, custom).run(samples=10 * samples, workers=1)

    values, _, _, _ = theirs.get_simple_probtraj()
    size = ours.size()
    assert (abs(size["Pop"] - values[:, 0]) <= Z * np.sqrt(size["Var"] / samples) + 1e-6).all()
    tables = [(ours.custom().rename(columns=str), their_custom.get_custom_probtraj())]
    if len(nodes) <= 3:
        tables.append((ours.populations(), theirs.get_probtraj()))
    for table, (values, _, names, _) in tables:
        assert_near(values, table.reindex(columns=names, fill_value=0), samples / 1.1)


# A cell divides while A is on, and both daughters turn it on, unless a drug holds it.
CYCLING = "node A {} division { rate = A; A.daughter1 = 1; A.daughter2 = 1; } death { rate = $d; }"


@pytest.mark.parametrize(
    ("start", "end", "mean"),
    [
        (0, None, lambda t: 0.4 + 0.6 * np.exp(t)),
        (0.55, None, lambda t: np.where(t < 0.55, np.exp(t), 0.4 * np.exp(0.55) + 0.6 * np.exp(t))),
    ],
)
def test_a_drug_hits_each_cell_by_itself(start, end, mean):
    model = loads(CYCLING, RUN + "$d = 0; A.istate = 1; init_pop = 5; time_tick = 0.05;")
    size = model.treat({"A": 0.4}, start=start, end=end).run(samples=5000).size(errors=True)
    assert_within_errors(size, "Pop", 5 * window_means(mean, 40, 0.05))
    # If the five first cells shared one draw, four populations in ten would never grow.
    assert size["Var"].iloc[-1] < 0.45 * size["Pop"].iloc[-1] ** 2


def test_a_drug_that_hits_a_cell_hits_her_daughters():
    bnd = "node A {} division { rate = 1; A.daughter1 = 1; A.daughter2 = 1; }"
    model = loads(bnd, RUN + "A.istate = 1; custom_pop_output = #cell(A) * #cell(<nil>) > 0;")
    result = model.treat({"A": 0.4}).run(samples=5000)
    assert_within_errors(result.nodes(errors=True), "A", 0.6)
    assert list(result.custom()) == [0]


def test_drugs_in_discrete_time_follow_the_step_that_is_due():
    model = loads("node A { rate_up = 1; }", "A.istate = 0; init_pop = 1; discrete_time = 1;")
    treated = model.with_settings(max_time=4, time_tick=1).treat({"A": 1}, start=1, end=2.5)
    assert treated.run(samples=10).nodes()["A"].tolist() == [0, 0, 0, 1]
