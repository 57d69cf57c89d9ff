"""The C runtime on its own: its random numbers, and its memory under the sanitizers."""

import ctypes
import sys
from itertools import combinations
from pathlib import Path

import numpy as np
import pytest
from agreement import Z
from cells import run, tool
from reference import from_text
from scipy import stats

from mabossgen.compiler.build.compilation import runtime_sources, write_unit
from mabossgen.compiler.build.targets import supported_targets
from mabossgen.compiler.build.toolchain import include_flags
from mabossgen.compiler.program import Program

HOSTS = Path(__file__).with_name("c")
LANES = 512


@pytest.fixture(scope="module")
def probe(tmp_path_factory):
    scratch = tmp_path_factory.mktemp("probe")
    flags = ["-O1", "-ffp-contract=off", *supported_targets()[0].flags, *include_flags()]
    run(tool("cc"), *flags, "-shared", "-fPIC", HOSTS / "random_probe.c", "-o", "p.so", cwd=scratch)
    return ctypes.CDLL(str(scratch / "p.so"))


def draws(probe, seed, block, rounds=400, exponential=False):
    numbers = np.empty((rounds, LANES))
    probe.fill(ctypes.c_uint64(seed), block, exponential, rounds, numbers.ctypes)
    return numbers


def assert_uncorrelated(first, second):
    assert abs(np.corrcoef(first.ravel(), second.ravel())[0, 1]) < Z / np.sqrt(first.size)


def test_the_logarithm_is_accurate_over_its_range(probe):
    generator = np.random.default_rng(1)
    near_one = 2.0 ** -np.arange(1, 53)
    arguments = np.concatenate(
        [
            2.0 ** generator.uniform(-1022, 1023, 100_000),
            generator.uniform(0.5, 2, 100_000),
            1 - near_one,
            1 + near_one,
            np.sqrt(0.5) + np.arange(-5, 5) * 2.0**-53,
            [1, 2.0**-53, sys.float_info.min, sys.float_info.max],
        ]
    )
    found = arguments.copy()
    probe.take_logarithms(len(found), found.ctypes)
    np.testing.assert_allclose(found, np.log(arguments), rtol=1e-13, atol=0)


def test_a_wait_from_30_bits_has_its_chance_within_1e_7(probe):
    ends = np.arange(0, 4000, 4)
    anywhere = np.random.default_rng(1).integers(2**32, size=500_000)
    bits = np.concatenate([ends, 2**32 - 1 - ends, anywhere]).astype(np.uint32)
    waits = np.empty(len(bits), np.float32)
    probe.take_waits(len(bits), bits.ctypes, waits.ctypes)
    exact = -np.log(((bits >> 2) + 0.5) / 2**30)
    assert abs(np.exp(-waits.astype(float)) - np.exp(-exact)).max() < 1e-7 - 2**-30
    # The shortest waits decide whether a very slow channel ever fires.
    np.testing.assert_allclose(waits, exact, rtol=4e-7)


@pytest.mark.parametrize("distribution", ["uniform", "expon"])
def test_draws_have_their_distribution(probe, distribution):
    numbers = draws(probe, 3, 0, exponential=distribution == "expon")
    assert stats.kstest(numbers.ravel(), distribution).pvalue > 1e-6


def test_lanes_and_steps_are_uncorrelated(probe):
    numbers = draws(probe, 0, 0, rounds=4000)
    between_lanes = np.corrcoef(numbers.T)[np.triu_indices(LANES, 1)]
    assert abs(between_lanes).max() < (Z + 1) / np.sqrt(len(numbers))
    for lag in (1, 2, 8, LANES):
        assert_uncorrelated(numbers.ravel()[lag:], numbers.ravel()[:-lag])


def test_a_wait_tells_nothing_of_its_pick(probe):
    assert_uncorrelated(draws(probe, 5, 0, exponential=True), draws(probe, 5, 0))


def test_blocks_and_neighbouring_seeds_share_nothing(probe):
    streams = [draws(probe, seed, block) for seed in (0, 1, 2, 2**64 - 1) for block in (0, 1, 2)]
    for first, second in combinations(streams, 2):
        assert_uncorrelated(first, second)
    first_draws = np.concatenate([stream[:50].ravel() for stream in streams])
    assert len(np.unique(first_draws)) == len(first_draws)


@pytest.mark.skipif(sys.platform != "linux", reason="needs the GNU linker's --wrap")
@pytest.mark.parametrize("target", supported_targets(), ids=lambda target: target.name)
def test_under_sanitizers_and_failing_allocations(tmp_path, target):
    # As one unit, the vector headers are read once.
    write_unit(tmp_path / "runtime.c", runtime_sources())
    flags = ["-g0", "-fsanitize=address,undefined", "-fno-sanitize-recover=all", *target.flags]
    compiler = [tool("cc"), *flags, *include_flags()]
    run(*compiler, "-c", HOSTS / "runtime_host.c", "runtime.c", cwd=tmp_path)
    for nodes in (10, 70):
        rules = "".join(
            f"node N{i} {{ logic = N{(i + 1) % nodes} ^ N{i // 2};"
            f" rate_up = @logic * {1 + i / 7}; }}"
            for i in range(nodes)
        )
        (tmp_path / "model.c").write_text(Program(from_text(rules)[0]).source())
        parts = ["runtime_host.o", "runtime.o", "model.c", "-lm"]
        run(*compiler, "-Wl,--wrap=calloc,--wrap=realloc", *parts, cwd=tmp_path)
        failed_allocations = int(run(tmp_path / "a.out", 300, cwd=tmp_path))
        assert failed_allocations > 50
