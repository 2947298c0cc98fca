"""Implicit finite volumes under a vector of pixels, for properties that follow temperature.

A step is two stages of an L-stable second-order Runge-Kutta method (SDIRK, γ = 1 − 1/√2), which
share one tridiagonal matrix. It solves for the *changes* in temperature, and keeps what float32
rounds off each sum, so that the slow deep cells neither stall nor drift.
"""

from typing import Any

import numpy as np

from cpu_fallback.curves import first_ramp, ramps
from cpu_fallback.jit import routine, subroutine
from cpu_fallback.simd import is_number, load, multiply_add, splat, store, where

SCRATCH_ROWS = 5
_PASS, _INVERSE, _CAPACITY, _FORCE, _SWEEP = range(SCRATCH_ROWS)
_ABOVE, _BELOW, _CONTACT = range(3)
_GAMMA = 1 - 0.5**0.5
_SUBSTEPS, _SETTLING_STEPS = 2, 8


@routine
def _property(knots: np.ndarray, temperature: Any) -> Any:
    return ramps(knots, first_ramp(knots), temperature)


@subroutine
def _step(
    wall: Any,
    state: np.ndarray,
    x: int,
    scratch: np.ndarray,
    per_second: float,
    top: Any,
    back: Any,
    active: Any,
) -> Any:
    """`top` and `back` are (temperature, its change). Returns the flux in at the step's end.

    Only lanes where `active` is a number change. With `per_second` 0 it finds the steady state.
    """
    cells = len(wall.cells)
    # Upwards: eliminate each cell from the one above it. `leak` is the conductance that all the
    # cells below, with their heat capacities, present to a change.
    under, under_rest, under_half = back[0], splat(0), splat(wall.back_resistance)
    kept, carried, link = splat(1), back[1] * _GAMMA, splat(0)
    for i in range(cells - 1, -2, -1):
        if i >= 0:
            t, rest = load(state[2 * i], x), load(state[2 * i + 1], x)
            resistivity = 1 / _property(wall.conductivity[i], t)
            link = 1 / multiply_add(resistivity, wall.cells[i, _BELOW], under_half)
        else:
            t, rest, resistivity, link = top[0], splat(0), splat(0), 1 / under_half
        downward = link * ((t - under) + (rest - under_rest))
        if i + 1 < cells:
            row = scratch[i + 1]
            leak = load(row[_INVERSE], 0)
            inverse = 1 / (leak + link)
            force = load(row[_FORCE], 0) + downward
            sweep = load(row[_SWEEP], 0) + force
            store(row[_PASS], 0, link * inverse)
            store(row[_INVERSE], 0, inverse)
            store(row[_FORCE], 0, force)
            store(row[_SWEEP], 0, sweep)
            kept, carried = leak * inverse, sweep * inverse
        if i >= 0:
            thickness = wall.cells[i, _ABOVE] + wall.cells[i, _BELOW]
            capacity = _property(wall.capacity[i], t) * (thickness * per_second / _GAMMA)
            store(scratch[i, _CAPACITY], 0, capacity)
            store(scratch[i, _INVERSE], 0, multiply_add(link, kept, capacity))
            store(scratch[i, _FORCE], 0, 0 - downward)
            store(scratch[i, _SWEEP], 0, link * carried)
            under, under_rest = t, rest
            under_half = multiply_add(resistivity, wall.cells[i, _ABOVE], wall.cells[i, _CONTACT])

    # Downwards: the first stage, which becomes part of the second stage's force.
    change = top[1] * _GAMMA
    for row in scratch:
        change = multiply_add(
            load(row[_PASS], 0), change, load(row[_SWEEP], 0) * load(row[_INVERSE], 0)
        )
        stored = load(row[_CAPACITY], 0) * ((1 - _GAMMA) / _GAMMA)
        store(row[_FORCE], 0, multiply_add(stored, change, load(row[_FORCE], 0)))

    lowest = _property(wall.conductivity[cells - 1], load(state[2 * cells - 2], x))
    carried = back[1] / (wall.cells[cells - 1, _BELOW] / lowest + wall.back_resistance)
    for i in range(cells - 1, -1, -1):
        sweep = load(scratch[i, _FORCE], 0) + carried
        store(scratch[i, _SWEEP], 0, sweep)
        carried = load(scratch[i, _PASS], 0) * sweep

    change, gap = top[1], (top[0] - load(state[0], x)) - load(state[1], x)
    for i in range(cells):
        row = scratch[i]
        change = multiply_add(
            load(row[_PASS], 0), change, load(row[_SWEEP], 0) * load(row[_INVERSE], 0)
        )
        if i == 0:
            gap = gap + (top[1] - change)
        t, rest = load(state[2 * i], x), load(state[2 * i + 1], x)
        owed = rest + where(is_number(active), change, 0)
        store(state[2 * i], x, t + owed)
        store(state[2 * i + 1], x, owed - ((t + owed) - t))
    return link * gap


@routine
def settle(
    wall: Any, state: np.ndarray, x: int, scratch: np.ndarray, top: Any, back: Any, starting: Any
) -> None:
    """Put the lanes where `starting` is a number in the steady state."""
    for i in range(len(state)):
        store(
            state[i], x, where(is_number(starting), splat(0) if i % 2 else top, load(state[i], x))
        )
    for _ in range(_SETTLING_STEPS):
        _step(wall, state, x, scratch, np.float32(0), (top, splat(0)), (back, splat(0)), starting)


@routine
def advance(
    wall: Any,
    state: np.ndarray,
    x: int,
    scratch: np.ndarray,
    per_second: float,
    top: Any,
    back: Any,
) -> Any:
    """One frame on. `top` and `back` are (temperature before, its change)."""
    flux, rise, back_rise = splat(0), top[1] * (1 / _SUBSTEPS), back[1] * (1 / _SUBSTEPS)
    for done in range(_SUBSTEPS):
        upper = (multiply_add(rise, done, top[0]), rise)
        lower = (multiply_add(back_rise, done, back[0]), back_rise)
        flux = _step(
            wall, state, x, scratch, np.float32(per_second * _SUBSTEPS), upper, lower, top[0]
        )
    return flux
