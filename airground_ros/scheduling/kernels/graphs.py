"""Shortest paths and spanning trees on dense matrices, for the lower bound."""

import math

from airground_ros.model.jit import entry
from airground_ros.scheduling.problem import Floats, Ints, Matrix


@entry
def shorten_paths(legs: Matrix, tolls: Floats, reach: Floats, pending: Ints) -> None:
    """Dijkstra's algorithm. `reach` starts as the cost of getting to each node directly.

    Passing through a node costs its toll. `pending` starts as every node.
    """
    for left in range(len(pending) - 1, 0, -1):
        nearest = 0
        for index in range(1, left + 1):
            if reach[pending[index]] < reach[pending[nearest]]:
                nearest = index
        node, pending[nearest] = pending[nearest], pending[left]
        for index in range(left):
            other = pending[index]
            reach[other] = min(reach[other], reach[node] + tolls[node] + legs[node, other])


@entry
def grow_tree(legs: Matrix, tolls: Floats, reach: Floats, parents: Ints, pending: Ints) -> None:
    """Prim's algorithm, from a root outside the matrix; an edge also costs both its ends' tolls.

    `reach` starts as the cost of each node's edge to the root, and ends as that to its parent.
    """
    nearest = 0
    for index in range(len(pending)):
        if reach[pending[index]] < reach[pending[nearest]]:
            nearest = index
    for left in range(len(pending) - 1, 0, -1):
        node, pending[nearest] = pending[nearest], pending[left]
        nearest, least = 0, math.inf
        for index in range(left):
            other = pending[index]
            cost = legs[node, other] + tolls[node] + tolls[other]
            if cost < reach[other]:
                reach[other], parents[other] = cost, node
            if reach[other] < least:
                nearest, least = index, reach[other]
