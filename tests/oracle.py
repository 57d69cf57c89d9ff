"""Exact results for small networks, from the dense master equation.

This shares nothing with the product but the parsed model, so that the two check each other.
State number s has the network's i-th node on if bit i of s is set.
"""

import itertools
import math
from dataclasses import dataclass
from functools import cache, reduce

import numpy as np
from scipy.linalg import expm
from scipy.special import entr

from mabossgen.model import expressions as tree

# A state that is left faster than this takes no time at all.
INSTANT = 1e100

OPERATIONS = {
    "&": np.logical_and,
    "|": np.logical_or,
    "^": np.logical_xor,
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "<": np.less,
    ">": np.greater,
    "<=": np.less_equal,
    ">=": np.greater_equal,
    "==": np.equal,
    "!=": np.not_equal,
}


@dataclass(frozen=True)
class Solution:
    """Arrays are indexed by state number: of the outputs alone, or of all nodes if *whole*."""

    outputs: tuple[str, ...]
    states: np.ndarray  # (windows, output states)
    whole_states: np.ndarray  # (windows, whole states)
    nodes: np.ndarray  # (windows, outputs)
    entropy: np.ndarray  # (windows,)
    transition_entropy: np.ndarray  # (windows,)
    hamming: np.ndarray  # (windows, reference nodes + 1)
    final: np.ndarray  # (output states,)
    whole_final: np.ndarray  # (whole states,)
    final_nodes: np.ndarray  # (outputs,)
    fixed_points: np.ndarray  # (whole states,)


def solve(network, settings, initial=None):
    """`initial`, probabilities by whole state, replaces the initial state of the settings."""
    on = node_states(network)
    rates = flip_rates(network, settings)
    bad = ~((rates >= 0) & (rates < math.inf)).all(axis=1)
    rates[bad] = 0
    start = initial_distribution(network, settings) if initial is None else initial
    averages, final = _evolve(network, settings, rates, start)
    if averages[:, bad].sum() + final[bad].sum() > 1e-12:
        raise ValueError("a negative, infinite or undefined rate is reached")

    outputs = tuple(name for name in network.names if name not in settings.internal)
    shown = [network.names.index(name) for name in outputs]
    projection = _indicators(on[:, shown] @ (1 << np.arange(len(shown))), 2 ** len(shown))
    distance = np.zeros(len(on), int)
    for name, state in settings.reference.items():
        distance += on[:, network.names.index(name)] != state
    return Solution(
        outputs=outputs,
        states=averages @ projection,
        whole_states=averages,
        nodes=averages @ on[:, shown],
        entropy=entropy(averages @ projection),
        transition_entropy=averages @ entropy(_shares(rates[:, shown])),
        hamming=averages @ _indicators(distance, len(settings.reference) + 1),
        final=final @ projection,
        whole_final=final,
        final_nodes=final @ on[:, shown],
        fixed_points=final * ~rates.any(axis=1),
    )


def dense(distribution, nodes):
    """The product's `Distribution` over states of that many nodes, as an array by state number."""
    probabilities = np.zeros(2**nodes)
    probabilities[distribution.states[:, 0]] = distribution.probability
    return probabilities


def node_states(network):
    """(whole states, nodes): whether the node is on."""
    count = len(network.nodes)
    return (np.arange(2**count)[:, None] >> np.arange(count) & 1).astype(bool)


def flip_rates(network, settings, on=None):
    """(states, nodes): the rate at which the node flips, in every state or in the rows of `on`."""
    on = node_states(network) if on is None else on
    columns = dict(zip(network.names, on.T, strict=True))
    rates = np.zeros(on.shape)
    for index, node in enumerate(network.nodes):
        if node.name not in settings.mutations:
            with np.errstate(all="ignore"):
                up, down = _node_rates(node.attributes, columns, settings.variables)
            rates[:, index] = np.where(on[:, index], down, up)
    return rates


def initial_distribution(network, settings):
    on = node_states(network)
    weights = np.ones(len(on))
    for group in settings.initial:
        columns = on[:, [network.names.index(name) for name in group.nodes]]
        weights *= sum(
            probability * (columns == row).all(axis=1)
            for row, probability in zip(group.rows, group.probabilities, strict=True)
        )
    return weights / weights.sum()


def _node_rates(attributes, columns, variables):
    def value(expression):
        return np.asarray(unconverted(expression), float)

    def unconverted(expression):
        match expression:
            case tree.Number(number):
                return number
            case tree.NodeRef(name):
                return columns[name]
            case tree.Variable(name):
                return variables[name]
            case tree.Alias(name):
                return value(attributes[name])
            case tree.Not(operand):
                return value(operand) == 0
            case tree.Logical(symbol, operands):
                return reduce(OPERATIONS[symbol], [value(operand) != 0 for operand in operands])
            case tree.Arithmetic(symbols, (first, *others)):
                total = value(first)
                for symbol, operand in zip(symbols, others, strict=True):
                    total = OPERATIONS[symbol](total, value(operand))
                return total
            case tree.Comparison(symbol, left, right):
                return OPERATIONS[symbol](value(left), value(right))
            case tree.Conditional(branches, otherwise):
                result = value(otherwise)
                for condition, chosen in reversed(branches):
                    result = np.where(value(condition) != 0, value(chosen), result)
                return result
            case tree.Call("log", (x,)):
                return np.log(value(x))
            case tree.Call("log", (x, base)):
                return np.log(value(x)) / np.log(value(base))
            case tree.Call("exp", (x,)):
                return np.exp(value(x))
            case tree.Call("exp", (x, base)):
                return np.power(value(base), value(x))
        raise TypeError(expression)

    def rate(attribute, towards):
        if attribute in attributes:
            return value(attributes[attribute])
        return (value(attributes["logic"]) != 0) == towards if "logic" in attributes else 0

    return rate("rate_up", True), rate("rate_down", False)


def _evolve(network, settings, rates, distribution):
    """The average over each window and the distribution at the end. Times here are in ticks."""

    def in_ticks(time):
        return round(time / settings.time_tick, 10)

    end = in_ticks(settings.max_time)
    redraws = {}
    for name, schedule in settings.schedules.items():
        for time, probability in schedule:
            redraws.setdefault(in_ticks(time), []).append((network.names.index(name), probability))
    for name, state in settings.mutations.items():
        distribution = _redrawn(distribution, network.names.index(name), float(state))

    jump = _moves(_shares(rates))
    jump += np.diag(1 - jump.sum(axis=1))
    flow = None if settings.discrete_time else _flow(rates, settings.time_tick)
    averages = np.zeros((math.ceil(end), len(distribution)))
    times = sorted({*range(math.ceil(end)), *(time for time in redraws if time < end), end})
    for start, stop in itertools.pairwise(times):
        if settings.discrete_time and start > 0 and start == int(start):
            distribution = distribution @ jump
        for node, probability in redraws.get(start, ()):
            distribution = _redrawn(distribution, node, probability)
        if flow:
            advance, integral = flow(stop - start)
            averages[int(start)] += distribution @ integral
            distribution = distribution @ advance
        else:
            averages[int(start)] += distribution * (stop - start)
    return averages[: int(end)].clip(0), distribution.clip(0)


def _flow(rates, tick):
    """A function from a span in ticks to exp(Q span) and its integral."""
    size = len(rates)
    instant = (rates > INSTANT).any(axis=1)
    at_once = _moves(_shares(np.where(rates > INSTANT, rates, 0)))
    settle = np.linalg.solve(np.eye(size) - at_once, np.diag(1.0 * ~instant))
    moves = _moves(np.where(instant[:, None], 0, rates) * tick) @ settle
    generator = moves - np.diag(moves.sum(axis=1))

    @cache
    def over(span):
        # Van Loan: the exponential of [[Q, I], [0, 0]] holds the integral at its upper right.
        block = expm(span * np.block([[generator, np.eye(size)], [np.zeros((size, 2 * size))]]))
        return settle @ block[:size, :size], settle @ block[:size, size:]

    return over


def _moves(weights):
    """Weights by (state, flipped node) as a matrix by (state, next state)."""
    states = np.arange(len(weights))
    matrix = np.zeros((len(weights), len(weights)))
    for node, column in enumerate(weights.T):
        matrix[states, states ^ (1 << node)] = column
    return matrix


def _redrawn(distribution, node, probability):
    states = np.arange(len(distribution))
    either = distribution + distribution[states ^ (1 << node)]
    return either * np.where(states >> node & 1, probability, 1 - probability)


def _shares(rates):
    """Each row over its sum, which may be zero or too large for a double."""
    largest = rates.max(axis=1, initial=0, keepdims=True)
    scaled = rates / np.where(largest > 0, largest, 1)
    return scaled / np.maximum(scaled.sum(axis=1, keepdims=True), 1)


def entropy(rows):
    return entr(rows).sum(axis=1) / math.log(2)


def _indicators(labels, count):
    return labels[:, None] == np.arange(count)
