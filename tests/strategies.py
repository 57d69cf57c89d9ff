"""Hypothesis strategies for the texts of small models, with every operator of the language."""

from hypothesis import HealthCheck, settings
from hypothesis import strategies as st

NODES = ("A", "NOTCH", "int", "or_")
VARIABLES = {"k": 0.75, "zero": 0.0, "minus": -2.0}
BINARY = "& && AND | || or ^ XOR + - * / < > <= >= == !=".split()  # noqa: SIM905


def seeded(examples):
    """The same examples at every run, however slow the machine."""
    return settings(
        max_examples=examples,
        derandomize=True,
        database=None,
        deadline=None,
        suppress_health_check=list(HealthCheck),
    )


def expressions(*names):
    numbers = st.sampled_from(["0", "1", "2.", ".25", "1e-320", "1E+308", "1e999", "0x1.8p1"])
    variables = st.sampled_from([f"${name}" for name in VARIABLES])

    def compound(part):
        return st.one_of(
            st.builds("{} {} {}".format, part, st.sampled_from(BINARY), part),
            st.builds("({} {} {})".format, part, st.sampled_from(BINARY), part),
            st.builds("{}{}".format, st.sampled_from(["!", "NOT ", "-", "+"]), part),
            st.builds("({} ? {} : {})".format, part, part, part),
            st.builds("{}({})".format, st.sampled_from(["log", "exp"]), part),
            st.builds("{}({}, {})".format, st.sampled_from(["log", "exp"]), part, part),
        )

    leaves = st.one_of(*map(st.just, names), numbers, variables)
    return st.recursive(leaves, compound, max_leaves=8)


_LOGIC = expressions(*NODES)
_RATES = expressions(*NODES, "@logic")
_CONSTANTS = expressions("TRUE")


@st.composite
def networks(draw):
    blocks = []
    for name in draw(st.permutations(NODES)):
        rates = draw(st.lists(st.sampled_from(["rate_up", "rate_down", "unused"]), max_size=3))
        body = [f"{rate} = {draw(_RATES)}" for rate in rates] + [f"logic = {draw(_LOGIC)}"]
        body += [r'note = "\" */ \n \0"'] * draw(st.booleans())
        blocks.append(f"node {name} {{ {'; '.join(draw(st.permutations(body)))} }}")
    return "\n".join(blocks)


@st.composite
def configurations(draw):
    node = st.sampled_from(NODES)
    share = st.floats(0, 1)
    flags = st.sampled_from(["istate", "is_internal", "refstate", "in_graph"])
    pairs = st.lists(node, min_size=2, max_size=2, unique=True).map(", ".join)
    statement = st.one_of(
        st.builds("$free = ({}) > 0".format, _CONSTANTS),
        st.builds("$tiny = {}".format, st.floats(allow_nan=False, allow_infinity=False)),
        st.builds("{}.{} = {}".format, node, flags, st.integers(-1, 1)),
        st.builds("{}.schedule = {}:{}, 2:1".format, node, share, share),
        st.builds("[{}].istate = {} [0, 1], 3 [1, 1], {} [0, 0]".format, pairs, share, share),
        st.builds("seed_pseudorandom = {}".format, st.integers(-(2**63), 2**64)),
        st.builds("time_tick = 0.01 + {}".format, share),
        st.sampled_from(["discrete_time = TRUE", "thread_count = 3", "sample_count = 1e3"]),
    )
    values = [f"${name} = {value}" for name, value in VARIABLES.items()]
    return ";\n".join(values + draw(st.lists(statement, max_size=8)))
