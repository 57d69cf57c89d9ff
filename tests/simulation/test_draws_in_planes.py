"""The draws of large networks and of many distinct rates, against the master equation."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from agreement import Z

import mabossgen

MOVING, STILL = 9, 57
NETWORK = "".join(
    f"node N{i} {{ rate_up = N{(i + 1) % MOVING} ? $a{i} : $b{i};"
    f" rate_down = N{(i + 4) % MOVING} | Still{i} ? $c{i} : $d{i}; }}"
    for i in range(MOVING)
) + "".join(f"node Still{i} {{}}" for i in range(STILL))
SETTINGS = "max_time = 2; time_tick = 0.25;" + "".join(
    [
        *(f"[N{i}].istate = {i} [0], {MOVING - 1 - i} [1];" for i in range(MOVING)),
        *(f"Still{i}.istate = 0; Still{i}.is_internal = 1;" for i in range(STILL)),
    ]
)
RATES = {
    "one rate": lambda u: 1.5 * (u < 0.7),
    "one octave": lambda u: 1 + u,
    "two octaves": lambda u: 4**u,
    "a patient's": lambda u: 100 ** (2 * u - 1) / 3,
    "too far apart for planes": lambda u: np.where(u < 0.2, 1e-9, 1) * (1 + u),
}


def model_with(rates):
    names = [f"${letter}{i}" for letter in "abcd" for i in range(MOVING)]
    values = RATES[rates](np.random.default_rng(0).random(len(names)))
    lines = [f"{name} = {value};" for name, value in zip(names, values, strict=True)]
    return mabossgen.loads(NETWORK, SETTINGS + "".join(lines))


@pytest.mark.parametrize("discrete_time", [False, True])
@pytest.mark.parametrize("rates", RATES)
def test_node_curves_are_those_of_the_master_equation(rates, discrete_time, samples=200_000):
    model = model_with(rates).with_settings(discrete_time=discrete_time)
    exact = model.run(exact=True).nodes().to_numpy()
    found = model.run(samples=samples, nodes_only=True, workers=1).nodes().to_numpy()
    error = np.sqrt(abs(exact * (1 - exact)) / samples) + 1 / samples
    assert abs((found - exact) / error).max() < Z


def test_a_block_takes_no_initial_states_from_the_one_before():
    model = model_with("two octaves").with_settings(samples=9000)
    with ThreadPoolExecutor(2) as executor:
        shared = model.run(executor=executor, workers=2).nodes()
    assert shared.equals(model.run(workers=1).nodes())
