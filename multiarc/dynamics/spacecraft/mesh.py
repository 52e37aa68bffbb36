"""Lays out a spacecraft's panels, with a first guess of its motion under point masses alone."""

import math

import numpy as np

from multiarc.astro.table import POINTS, combine, stencil
from multiarc.compiled import In1, In2, InIndex, Kernel, Out1, Out3, helper
from multiarc.dynamics.spacecraft.collocation import NODES

_GUESS_ROUNDS = 4


@Kernel
def lay_panels(
    nodes: InIndex,
    bodies: In2,
    origin_node: int,
    origin_rest: float,
    step: float,
    gm: In1,
    members: int,
    fineness: float,
    stops: In1,
    fractions: In1,
    once: In2,
    twice: In2,
    state: Out1,
    edges: Out1,
    accelerations: Out3,
) -> int:
    """Go from `stops[0]` through the other stops until `edges` is full. Returns the panel count.

    A panel lasts `fineness` times the shortest time in which the spacecraft's distance from any
    body can change by its own size.
    """
    weights, at = np.empty((2, POINTS)), np.empty((NODES, bodies.shape[1]))
    here, rate = np.empty(bodies.shape[1]), np.empty(bodies.shape[1])
    position = np.empty(3)
    edges[0], stop = stops[0], 0
    for panel in range(len(accelerations)):
        time = edges[panel]
        offset = (origin_rest + time) / step
        row = stencil(nodes, origin_node, offset, weights)
        combine(bodies, row, weights[0], here)
        combine(bodies, row, weights[1], rate)
        pace = approach_rate(state, here, rate, step, gm, members)
        # Equal shares of the way to the next stop leave no sliver before it.
        remaining = stops[stop + 1] - time
        shares = np.ceil(abs(remaining) * pace / fineness)
        if shares > 1:
            # Binary fractions of a second add to any ET exactly.
            edges[panel + 1] = np.rint((time + remaining / shares) * 2**20) / 2**20
        else:
            stop += 1
            edges[panel + 1] = stops[stop]
        h, guess = edges[panel + 1] - time, accelerations[panel]
        for node in range(NODES):
            offset = (origin_rest + time + h * fractions[node]) / step
            combine(bodies, stencil(nodes, origin_node, offset, weights), weights[0], at[node])
        for turn in range(_GUESS_ROUNDS):
            for node in range(NODES):
                for i in range(3):
                    bend = 0.0
                    for j in range(NODES if turn else 0):
                        bend += twice[node, j] * guess[j, i]
                    position[i] = state[i] + h * (fractions[node] * state[3 + i] + h * bend)
                    guess[node, i] = 0.0
                for body in range(members):
                    square = 0.0
                    for i in range(3):
                        square += (at[node, 3 * body + i] - position[i]) ** 2
                    strength = gm[body] / (square * math.sqrt(square))
                    for i in range(3):
                        guess[node, i] += strength * (at[node, 3 * body + i] - position[i])
        cross_panel(state, h, once[NODES], twice[NODES], guess)
        if stop == len(stops) - 1:
            return panel + 1
    return len(accelerations)


@helper
def approach_rate(state: In1, here: In1, rate: In1, step: float, gm: In1, members: int) -> float:
    """One over the shortest time in which the distance from a body can change by its own size.

    `here` and `rate` are the bodies' positions, and their change in one `step`.
    """
    # The bodies' own orbits set the longest panel.
    pace = 0.1 / step
    for body in range(members):
        distance = speed = 0.0
        for i in range(3):
            distance += (state[i] - here[3 * body + i]) ** 2
            speed += (state[3 + i] - rate[3 * body + i] / step) ** 2
        if gm[body] > 0:
            pace = max(pace, math.sqrt((speed + gm[body] / math.sqrt(distance)) / distance))
    return pace


@helper
def cross_panel(state: Out1, length: float, once: In1, twice: In1, accelerations: In2) -> None:
    """Move `state` to the panel's end, with the weights that integrate its nodes once and twice."""
    for i in range(3):
        gain = bend = 0.0
        for j in range(len(once)):
            gain += once[j] * accelerations[j, i]
            bend += twice[j] * accelerations[j, i]
        state[i] += length * (state[3 + i] + length * bend)
        state[3 + i] += length * gain
