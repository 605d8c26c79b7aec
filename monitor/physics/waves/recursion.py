"""P-SV waves through a stack of uniform cells, and their derivatives, for one wavenumber after another.

Displacement is (U J0, -V J1) and traction (P J0, -S J1) times ω², downward and outward. In a cell, P and S
waves decay as exp(-az) and exp(-bz), with a² = k² - kp² and b² = k² - ks². With m = 2ρk / ks² and
g = mk - ρ, the pairs of amplitudes d, going down, and u, going up, make

    (V, P) = even (d + u),   even = [[k, -b], [g, -mb]]
    (U, S) = odd (d - u),    odd = [[-a, k], [-ma, g]]

so the equations read the same upside down. One recursion from the bottom gives what the ground below each
cell reflects, and the same from the surface gives what the ground above does (Kennett 1983). Only decaying
exponentials occur, so single precision is enough.

A small change in a cell makes it emit a wave each way. These reverberate between the two reflections, and
the recursions' transmissions then carry them to every receiver. A fluid is a solid whose shear waves are
too slow to leave the interface that makes them.

Vectors and matrices are tuples of `lanes`, the latter by rows.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numba import njit

from monitor.gather import Complexes, Floats, Indices
from monitor.physics.waves.lanes import fill, load, reciprocal, root, store, total

VERTICAL, RADIAL, PRESSURE = range(3)
"""What a tap senses."""
KINDS = 3
"""Derivatives are by ln P slowness, ln S slowness and ln density."""

# Where each thing lies among the rows of a cell. The last four come twice: for going down, and for going up.
_WAVES, _FIELD, _BEYOND, _AHEAD, _ACROSS, _EMITTED = 0, 8, 10, 14, 18, 22
_WAY = 12 + 2 * KINDS
CELL_ROWS = _BEYOND + 2 * _WAY
GROUP_ROWS = 4 + 2 * KINDS
_DOWN, _UP = 0, 1

# Without reference counting, an array costs nothing to pass.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False}
_inline: Callable[[Any], Any] = njit(forceinline=True, **_OPTIONS)
_compiled: Callable[[Any], Any] = njit(**_OPTIONS)


class Cells(NamedTuple):
    """From the surface down. The last is a half-space."""

    thickness_m: Floats
    density: Floats
    bed: Indices
    group: Indices
    kp_squared: Complexes
    """By (frequency, bed)."""
    ks_squared: Complexes
    fluid: bool
    reach: Indices
    """By (frequency, chunk of wavenumbers): how many cells its waves reach. It falls from chunk to chunk."""


class Taps(NamedTuple):
    """Points at the tops of cells, in order of depth."""

    first: Indices
    """The first tap of each cell, and then their number."""
    senses: int
    kernel: Indices
    kernels: Floats
    """Rows by (kernel, chunk): the weights of the sum over wavenumbers, and their derivative by offset²."""


class Space(NamedTuple):
    cells: Floats
    groups: Floats
    """By (way, group, chunk): its transmission, and what it emits."""
    taps: Floats
    """By (way, tap, chunk): what it senses of a wave that enters its group."""


@_inline
def _vector(rows: Any, at: int) -> Any:
    return load(rows, at), load(rows, at + 1)


@_inline
def _matrix(rows: Any, at: int) -> Any:
    return load(rows, at), load(rows, at + 1), load(rows, at + 2), load(rows, at + 3)


@_inline
def _put(rows: Any, at: int, x: Any) -> None:
    store(rows, at, x[0])
    store(rows, at + 1, x[1])


@_inline
def _put_matrix(rows: Any, at: int, x: Any) -> None:
    _put(rows, at, (x[0], x[1]))
    _put(rows, at + 2, (x[2], x[3]))


@_inline
def _plus(x: Any, y: Any) -> Any:
    return x[0] + y[0], x[1] + y[1]


@_inline
def _minus(x: Any, y: Any) -> Any:
    return x[0] - y[0], x[1] - y[1]


@_inline
def _each(x: Any, y: Any) -> Any:
    return x[0] * y[0], x[1] * y[1]


@_inline
def _dot(x: Any, y: Any) -> Any:
    return x[0] * y[0] + x[1] * y[1]


@_inline
def _apply(m: Any, x: Any) -> Any:
    return m[0] * x[0] + m[1] * x[1], m[2] * x[0] + m[3] * x[1]


@_inline
def _through(row: Any, m: Any) -> Any:
    return row[0] * m[0] + row[1] * m[2], row[0] * m[1] + row[1] * m[3]


@_inline
def _product(x: Any, y: Any) -> Any:
    return _through((x[0], x[1]), y) + _through((x[2], x[3]), y)


@_inline
def _inverse(m: Any) -> Any:
    scale = reciprocal(m[0] * m[3] - m[1] * m[2])
    return m[3] * scale, m[1] * scale * -1, m[2] * scale * -1, m[0] * scale


@_inline
def _diagonal(number: float) -> Any:
    return fill(number), fill(0), fill(0), fill(number)


@_inline
def _one_less(m: Any) -> Any:
    return fill(1) - m[0], m[1] * -1, m[2] * -1, fill(1) - m[3]


@_inline
def _exp(z: Any, largest: float) -> Any:
    """By a series on a fraction of z, squared again and again."""
    halvings, scale = 0, 1.0
    while largest * scale > 0.7:
        halvings, scale = halvings + 1, scale / 2
    z, value = z * scale, fill(1 / 40320)
    for factorial in (5040, 720, 120, 24, 6, 2, 1, 1):
        value = value * z + 1 / factorial
    for _ in range(halvings):
        value = value * value
    return value


@_compiled
def _waves(cells: Cells, f: int, count: int, wavenumbers: Floats, chunk: int, rows: Floats) -> None:
    """For each cell: (a, b), their reciprocals, (m, g), and the decay across it."""
    k = load(wavenumbers, chunk)
    largest = wavenumbers[chunk, 15] + wavenumbers[chunk, 31]
    for n in range(count):
        at, h = n * CELL_ROWS, cells.thickness_m[n]
        kp2, ks2 = cells.kp_squared[f, cells.bed[n]], cells.ks_squared[f, cells.bed[n]]
        a, b, m = root(k * k - kp2), root(k * k - ks2), k * (2 * cells.density[n] / ks2)
        _put_matrix(rows, at, (a, b, reciprocal(a), reciprocal(b)))
        decay_p = decay_s = fill(0)
        if n < count - 1:
            decay_p = _exp(a * -h, h * (largest + np.sqrt(abs(kp2.real) + abs(kp2.imag))))
            if not cells.fluid:
                decay_s = _exp(b * -h, h * (largest + np.sqrt(abs(ks2.real) + abs(ks2.imag))))
        _put_matrix(rows, at + 4, (m, m * k - cells.density[n], decay_p, decay_s))


@_inline
def _tractions(rows: Floats) -> Any:
    """The matrices that give (P, S) at the surface from d and from u."""
    (a, b), (m, g) = _vector(rows, 0), _vector(rows, 4)
    return (g, m * b * -1, m * a * -1, g), (g, m * b * -1, m * a, g * -1)


@_compiled
def _reflect(cells: Cells, count: int, wavenumbers: Floats, chunk: int, way: int, rows: Floats) -> None:
    """For waves going one way: what is reflected to where they leave each cell (`_BEYOND`) and to where they
    enter it (`_AHEAD`), and what crosses into the next cell."""
    k, ahead = load(wavenumbers, chunk), _diagonal(0.0)
    if way == _UP:
        from_down, from_up = _tractions(rows)
        ahead = _product(_product(_inverse(from_down), from_up), _diagonal(-1.0))
    for i in range(count):
        n = i if way == _UP else count - 1 - i
        there, at = n - 1 if way == _UP else n + 1, n * CELL_ROWS
        beyond, across = ahead, _diagonal(1.0)
        if i and cells.bed[n] != cells.bed[there]:
            (a, b), (m, g) = _vector(rows, there * CELL_ROWS), _vector(rows, there * CELL_ROWS + 4)
            (by_a, by_b), (m1, g1) = _vector(rows, at + 2), _vector(rows, at + 4)
            scale = 0.5 / cells.density[n]
            dm, near, far = (m - m1) * scale, (m1 * k - g) * scale, (m * k - g1) * scale
            dg = (g1 - g) * k * scale
            sums = _product(
                (near, dm * b, dg * by_b, far * b * by_b), (ahead[0] + 1, ahead[1], ahead[2], ahead[3] + 1)
            )
            differences = _product((far * a * by_a, dg * by_a, dm * a, near), _one_less(ahead))
            upper, lower = (differences[0], differences[1]), (differences[2], differences[3])
            across = _inverse(_plus((sums[0], sums[1]), upper) + _plus((sums[2], sums[3]), lower))
            beyond = _product(_minus((sums[0], sums[1]), upper) + _minus((sums[2], sums[3]), lower), across)
        p, s = _vector(rows, at + 6)
        ahead = (beyond[0] * (p * p), beyond[1] * (p * s), beyond[2] * (p * s), beyond[3] * (s * s))
        _put_matrix(rows, at + way * _WAY + _BEYOND, beyond)
        _put_matrix(rows, at + way * _WAY + _AHEAD, ahead)
        _put_matrix(rows, at + way * _WAY + _ACROSS, across)


@_inline
def _senses(cells: Cells, n: int, what: int, k: Any, rows: Floats) -> Any:
    """What a tap senses of d, and of u."""
    a, b = _vector(rows, n * CELL_ROWS)
    shear = 0.0 if cells.fluid else 1.0
    if what == VERTICAL:
        return (a * -1, k * shear), (a, k * -shear)
    both = (k, b * -shear) if what == RADIAL else (fill(cells.density[n]), fill(0))
    return both, both


@_compiled
def _record(
    cells: Cells,
    count: int,
    wavenumbers: Floats,
    chunk: int,
    taps: Taps,
    rows: Floats,
    f: int,
    out: Complexes,
) -> None:
    """Send down the wave of a unit force, and add to each tap its response and two slopes."""
    k, (from_down, from_up) = load(wavenumbers, chunk), _tractions(rows)
    back = _product(from_up, _matrix(rows, _AHEAD))
    surface = _inverse(
        (from_down[0] + back[0], from_down[1] + back[1], from_down[2] + back[2], from_down[3] + back[3])
    )
    down = (surface[0] * -1, surface[2] * -1)
    for n in range(count):
        at = n * CELL_ROWS
        _put(rows, at + _FIELD, down)
        for tap in range(taps.first[n], taps.first[n + 1]):
            up, rate = _apply(_matrix(rows, at + _AHEAD), down), _vector(rows, at)
            of_down, of_up = _senses(cells, n, taps.senses, k, rows)
            weight, by_offset = _vector(taps.kernels, 2 * (taps.kernel[tap] * len(wavenumbers) + chunk))
            value = _dot(of_down, down) + _dot(of_up, up)
            out[tap, f, 0, 0] += total(value * weight)
            out[tap, f, 1, 0] += total(value * by_offset)
            out[tap, f, 2, 0] += total(
                (_dot(of_up, _each(rate, up)) - _dot(of_down, _each(rate, down))) * weight
            )
        down = _apply(_matrix(rows, at + _ACROSS), _each(_vector(rows, at + 6), down))


@_inline
def _recast(kind: int, down: Any, up: Any, k: Any, density: float, at: int, rows: Floats) -> Any:
    """The waves that a changed cell's d and u gain when they are written in the unchanged cell's."""
    (a, b), (by_a, by_b), (m, g) = _vector(rows, at), _vector(rows, at + 2), _vector(rows, at + 4)
    sums, differences = _plus(down, up), _minus(down, up)
    if kind == 0:
        odd = (a - k * k * by_a) * by_a * differences[0] * 0.5
        return (odd, fill(0)), (odd * -1, fill(0))
    if kind == 1:
        normal = (k * sums[0] - b * sums[1]) * m * (1 / density)
        shear = (k * differences[1] - a * differences[0]) * m * (1 / density)
        own = (b - k * k * by_b) * by_b * sums[1] * 0.5
    else:
        normal = (g * sums[0] - m * b * sums[1]) * (-0.5 / density)
        shear = (g * differences[1] - m * a * differences[0]) * (-0.5 / density)
        own = fill(0)
    even, odds = (normal, normal * k * by_b + own), (shear * k * by_a, shear)
    return _plus(even, odds), _minus(even, odds)


@_compiled
def _emit(cells: Cells, count: int, wavenumbers: Floats, chunk: int, rows: Floats) -> None:
    """The waves that leave each cell, all reverberations included, when one of its properties changes."""
    k = load(wavenumbers, chunk)
    for n in range(count):
        at, h = n * CELL_ROWS, cells.thickness_m[n]
        decay, below = _vector(rows, at + 6), _matrix(rows, at + _BEYOND)
        ahead, above = _matrix(rows, at + _AHEAD), _matrix(rows, at + _WAY + _BEYOND)
        echoes = _inverse(_one_less(_product(ahead, above)))
        down = _vector(rows, at + _FIELD)
        up, down_out = _apply(ahead, down), _each(decay, down)
        up_in = _apply(below, down_out)
        for kind in range(KINDS):
            if kind == 1 and cells.fluid:
                _put(rows, at + _EMITTED + 2, (fill(0), fill(0)))
                _put(rows, at + _WAY + _EMITTED + 2, (fill(0), fill(0)))
                continue
            top = _recast(kind, down, up, k, cells.density[n], at, rows)
            bottom = _recast(kind, down_out, up_in, k, cells.density[n], at, rows)
            falls, rises = _minus(bottom[0], _each(decay, top[0])), _minus(top[1], _each(decay, bottom[1]))
            if kind < 2:
                later = (k * k * load(rows, at + 2 + kind) - load(rows, at + kind)) * h
                delay = (fill(0), later) if kind else (later, fill(0))
                falls, rises = _plus(falls, _each(delay, down_out)), _plus(rises, _each(delay, up))
            rises = _apply(echoes, _plus(rises, _each(decay, _apply(below, falls))))
            falls = _plus(falls, _each(decay, _apply(above, rises)))
            _put(rows, at + _EMITTED + 2 * kind, _apply(_matrix(rows, at + _ACROSS), falls))
            _put(rows, at + _WAY + _EMITTED + 2 * kind, rises)


@_compiled
def _gather(
    cells: Cells,
    count: int,
    wavenumbers: Floats,
    chunk: int,
    way: int,
    taps: Taps,
    space: Space,
    f: int,
    out: Complexes,
) -> None:
    """Sum what each group of cells emits one way, and add to its own taps the part that passes them."""
    k, rows, chunks = load(wavenumbers, chunk), space.cells, len(wavenumbers)
    group, groups = -1, cells.group[-1] + 1
    for i in range(count):
        n = count - 1 - i if way == _UP else i
        at = n * CELL_ROWS
        own = ((way * groups + cells.group[n]) * chunks + chunk) * GROUP_ROWS
        if cells.group[n] != group:
            group = cells.group[n]
            _put_matrix(space.groups, own, _diagonal(1.0))
            for row in range(4, GROUP_ROWS):
                store(space.groups, own + row, fill(0))
        # A tap is at the top of its cell: before it for a wave going down, and after it for one going up.
        for crossing in (way == _UP, way == _DOWN):
            if crossing:
                p, s = _vector(rows, at + 6)
                if way == _DOWN:
                    x = _matrix(rows, at + _ACROSS)
                    step = (x[0] * p, x[1] * s, x[2] * p, x[3] * s)
                else:
                    x = _matrix(rows, at + CELL_ROWS + _WAY + _ACROSS) if i else _diagonal(0.0)
                    step = (x[0] * p, x[1] * p, x[2] * s, x[3] * s)
                _put_matrix(space.groups, own, _product(step, _matrix(space.groups, own)))
                for row in range(0, 2 * KINDS, 2):
                    carried = _apply(step, _vector(space.groups, own + 4 + row))
                    _put(
                        space.groups,
                        own + 4 + row,
                        _plus(carried, _vector(rows, at + way * _WAY + _EMITTED + row)),
                    )
                continue
            for tap in range(taps.first[n], taps.first[n + 1]):
                of_down, of_up = _senses(cells, n, taps.senses, k, rows)
                if way == _DOWN:
                    senses = _plus(of_down, _through(of_up, _matrix(rows, at + _AHEAD)))
                else:
                    senses = _plus(of_up, _through(of_down, _matrix(rows, at + _WAY + _BEYOND)))
                weight = load(taps.kernels, 2 * (taps.kernel[tap] * chunks + chunk))
                senses = _each(senses, (weight, weight))
                for kind in range(KINDS):
                    out[tap, f, kind, group] += total(_dot(senses, _vector(space.groups, own + 4 + 2 * kind)))
                mine = 2 * ((way * len(taps.kernel) + tap) * chunks + chunk)
                _put(space.taps, mine, _through(senses, _matrix(space.groups, own)))


@_compiled
def _carry(cells: Cells, way: int, taps: Taps, space: Space, f: int, out: Complexes) -> None:
    """Add to each tap what the other groups emit towards it, moving its sense back one group at a time."""
    groups, chunks, count = cells.group[-1] + 1, cells.reach.shape[1], len(cells.group)
    end = count if way == _DOWN else 0
    for i in range(groups):
        group, start = groups - 1 - i if way == _DOWN else i, end
        if way == _DOWN:
            while end and cells.group[end - 1] == group:
                end -= 1
        else:
            while end < count and cells.group[end] == group:
                end += 1
        alive = chunks
        for n in range(start, count) if way == _DOWN else range(start):
            while alive and cells.reach[f, alive - 1] <= max(n, start):
                alive -= 1
            for tap in range(taps.first[n], taps.first[n + 1]):
                by_p = by_s = by_density = fill(0)
                for chunk in range(alive):
                    mine = 2 * ((way * len(taps.kernel) + tap) * chunks + chunk)
                    own, senses = (
                        ((way * groups + group) * chunks + chunk) * GROUP_ROWS,
                        _vector(space.taps, mine),
                    )
                    by_p = by_p + _dot(senses, _vector(space.groups, own + 4))
                    by_s = by_s + _dot(senses, _vector(space.groups, own + 6))
                    by_density = by_density + _dot(senses, _vector(space.groups, own + 8))
                    _put(space.taps, mine, _through(senses, _matrix(space.groups, own)))
                out[tap, f, 0, group] = total(by_p)
                out[tap, f, 1, group] = total(by_s)
                out[tap, f, 2, group] = total(by_density)


@njit(cache=True, nogil=True, error_model="numpy")
def solve(
    cells: Cells, wavenumbers: Floats, taps: Taps, space: Space, responses: Complexes, derivatives: Complexes
) -> None:
    """Add to `responses`, by (tap, frequency, value or slope with offset² or with depth, 1), and unless it is
    empty to `derivatives`, by (tap, frequency, kind, group)."""
    for f in range(len(cells.reach)):
        for chunk in range(len(wavenumbers)):
            count = cells.reach[f, chunk]
            if not count:
                break
            _waves(cells, f, count, wavenumbers, chunk, space.cells)
            for way in range(2 if derivatives.size else 1):
                _reflect(cells, count, wavenumbers, chunk, way, space.cells)
            _record(cells, count, wavenumbers, chunk, taps, space.cells, f, responses)
            if derivatives.size:
                _emit(cells, count, wavenumbers, chunk, space.cells)
                for way in range(2):
                    _gather(cells, count, wavenumbers, chunk, way, taps, space, f, derivatives)
        for way in range(2 if derivatives.size else 0):
            _carry(cells, way, taps, space, f, derivatives)
