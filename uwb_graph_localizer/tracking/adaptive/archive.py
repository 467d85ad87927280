"""All that has left one track's window, and the solve over the whole of it."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import astuple

import numpy as np

from ...arrays import Array
from ...graph import lie
from ...graph.linear import solve_positive
from ...graph.solver import EuclideanProblem, Evaluation, SolveError, levenberg_marquardt
from .chain import Chain
from .factors import HEADER
from .layout import POSITION, VELOCITY
from .window import Window

_ITERATIONS = 12
_TOLERANCE = 2e-4  # squared sigmas for each state
_PIECE = 100  # states that are unpacked at one time, which bounds the memory
_Packed = tuple[tuple[int, ...], Array, Array]  # a shape, and the places and values of what is not 0


class Archive(EuclideanProblem):
    def __init__(self, means: Array, variances: Array, heading: int | None) -> None:
        self._prior, self._heading = (means.copy(), variances.copy()), heading
        self._times: list[float] = []
        self._states: list[Array] = []
        self._loose: list[Chain] = []
        self._pieces: list[list[_Packed]] = []

    def keep(self, window: Window, count: int) -> None:
        """The window's first states, as they leave it."""
        self._times += window.times[:count]
        self._states += list(window.states[:count].copy())
        self._loose.append(Chain(*astuple(window.chain(count, min(count, len(window.times) - 1)))))
        if sum(len(chain.factors) for chain in self._loose) >= _PIECE or count == len(window.times):
            parts = zip(*((c.factors, c.transitions, c.offsets, c.informations) for c in self._loose))
            self._pieces.append([_packed(_joined(list(arrays))) for arrays in parts])
            self._loose = []

    def positions_at(self, t: Array) -> Array:
        """Solves every state at once, and interpolates through their positions and velocities."""
        self._size = size = len(self._states[-1])
        states = _joined([state[None] for state in self._states])
        self._means, self._stiffness = _widened(self._prior[0], (size,)), np.ones(size)
        self._stiffness[: len(self._prior[1])] = 1 / self._prior[1]
        states = levenberg_marquardt(self, states, _ITERATIONS, _TOLERANCE * len(states), 1e-9).state
        times = np.array(self._times)
        before = (times.searchsorted(t, "right") - 1).clip(0)
        after, age = (before + 1).clip(max=len(times) - 1), (t - times[before])[:, None]
        span = (times[after] - times[before])[:, None]
        share = np.divide(age, span, out=np.zeros_like(age), where=span > 0).clip(0, 1)
        onward = states[before, POSITION] + age * states[before, VELOCITY]
        backward = states[after, POSITION] + (age - span) * states[after, VELOCITY]
        return onward + share * share * (3 - 2 * share) * (backward - onward)

    def evaluate(self, states: Array) -> Evaluation:
        cost, gradient = 0.0, np.zeros(states.shape)
        for rows, chain in self.chains():
            part, _, pulls = chain.terms(states[rows], self._heading)
            cost, gradient[rows] = cost + part, gradient[rows] + pulls
        moved = states[0] - self._means
        gradient[0] += self._stiffness * moved
        return cost + 0.5 * moved.dot(self._stiffness * moved), lambda: _Sweep(self, states, gradient)

    def chains(self) -> Iterator[tuple[slice, Chain]]:
        """Each piece, with the states that it touches."""
        start, size = 0, self._size
        for piece in self._pieces:
            factors, transitions, offsets, informations = map(_unpacked, piece)
            count, width, steps = len(factors), factors.shape[2], len(offsets)
            chain = Chain(
                _widened(factors, (count, HEADER + size, width)),
                _widened(transitions, (steps, size, size)),
                _widened(offsets, (steps, size)),
                _widened(informations, (steps, size, size)),
            )
            unborn = np.einsum("kii->ki", chain.informations)  # variables that were claimed only later
            unborn[unborn == 0] = 1.0
            yield slice(start, start + steps + 1), chain
            start += count

    def blocks(self, states: Array) -> Iterator[tuple[Array, Array | None]]:
        """The Hessian: each state's block, and the one below it."""
        carried = np.diag(self._stiffness)
        for rows, chain in self.chains():
            blocks, below = (
                chain.terms(states[rows], self._heading)[1],
                -chain.informations @ chain.transitions,
            )
            blocks[: len(below)] -= lie.transposed(chain.transitions) @ below
            for k, block in enumerate(blocks):
                yield block + carried, below[k] if k < len(below) else None
                carried = chain.informations[k] if k < len(below) else carried


class _Sweep:
    """Normal equations that are solved down the chain and back, with one matrix kept for each state."""

    def __init__(self, archive: Archive, states: Array, gradient: Array) -> None:
        self._archive, self._states, self.gradient = archive, states, gradient.ravel()

    def step(self, damping: float) -> Array | None:
        steps, gains = -self.gradient.reshape(self._states.shape), []
        taken, damped = np.zeros(()), damping * np.eye(len(steps[0]))
        try:
            for k, (block, below) in enumerate(self._archive.blocks(self._states)):
                right = steps[k, :, None] if below is None else np.column_stack([steps[k], below.T])
                solved = solve_positive(block + damped - taken, right)
                steps[k] = solved[:, 0]
                if below is not None:
                    gains.append(solved[:, 1:].astype(np.float32))  # the next iteration mends its rounding
                    taken = below.dot(solved[:, 1:])
                    steps[k + 1] -= below.dot(steps[k])
        except SolveError:
            return None
        for k in range(len(gains) - 1, -1, -1):
            steps[k] -= gains[k].dot(steps[k + 1])
        return steps.ravel()


def _widened(array: Array, shape: tuple[int, ...]) -> Array:
    if array.shape == shape:
        return array
    wide = np.zeros(shape)
    wide[tuple(map(slice, array.shape))] = array
    return wide


def _joined(arrays: list[Array]) -> Array:
    shape = tuple(map(max, zip(*(array.shape[1:] for array in arrays))))
    return np.concatenate([_widened(array, (len(array), *shape)) for array in arrays])


def _packed(array: Array) -> _Packed:
    places = np.flatnonzero(array)
    return array.shape, places.astype(np.int32), array.take(places)


def _unpacked(packed: _Packed) -> Array:
    array = np.zeros(packed[0])
    array.put(*packed[1:])
    return array
