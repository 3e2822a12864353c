"""Resampling, expressed as changes in the weights of a few evenly spaced nodes.

An atom is a star or a bin of stars. A Gaussian kernel varies smoothly with its centre, so an atom's
kernel is a six-point Lagrange interpolation of the kernels at nodes. A bootstrap replicate is then
one short vector, with an entry for each node.
"""

import numpy as np

from libc.math cimport fabs, fabsf, floor, log2, sqrt
from libc.stdint cimport uint8_t, uint32_t, uint64_t
from libc.string cimport memcpy, memset

from vsini_core._native.shapes cimport require
from vsini_core._native.simd cimport (
    MAX_DRAWN_STARS,
    NODES_PER_ATOM,
    SEED_WORDS,
    aligned_floats,
    loops,
)
from vsini_core._native.streams cimport (
    DRAWS_PER_WORD,
    TABLE_BITS,
    draw_from_table,
    next_word,
    stream_of,
)
from vsini_core._native.tails cimport Tails

cdef enum:
    ORDER = NODES_PER_ATOM
    GROUP = 8  # At most this many atoms are added to their nodes in one pass.

TABLE_SIZE = 1 << TABLE_BITS
NODES_BELOW = ORDER // 2 - 1

# Effects below this fraction of a response's peak are set to zero. The error of the interpolation
# between nodes is a hundred times larger.
cdef double negligible = 1e-5
# Smaller values are set to zero, since their products in single precision would be slow subnormals.
cdef double smallest = 1e-14


cdef class Resampler:
    """Draws panels of replicates. It does not change once built, so threads can share it.

    `places` are the atoms' positions in node spacings, from zero up. Node m is at m - NODES_BELOW.
    Without `tables`, the atoms are stars that are drawn with replacement, and `spread` is their
    weight. With `tables`, the atoms are bins. A bin's weight then has the standard deviation
    `spread`, and the shape of a Poisson distribution of mean `counts`. The rows of `tables` hold
    standardized Poisson quantiles for the means 1 to 8, and then for 16, 32 and so on.
    """

    cdef readonly Py_ssize_t nodes
    cdef Py_ssize_t atoms
    cdef Py_ssize_t[::1] order  # The atoms are drawn in this order.
    cdef int[::1] first_node, table_of
    cdef float[:, ::1] share
    cdef const float[:, ::1] tables
    cdef bint binned

    def __init__(
        self,
        const double[::1] places,  # IN (atoms,)
        const double[::1] spread,  # IN (atoms,)
        const double[::1] counts=None,  # IN (atoms,)
        const float[:, ::1] tables=None,  # IN (tables, TABLE_SIZE)
    ):
        require(spread.shape[0] == places.shape[0] > 0, "a spread for each atom")
        if tables is not None:
            require(counts is not None and counts.shape[0] == places.shape[0], "the atoms' counts")
            require(tables.shape[0] > 0 and tables.shape[1] == TABLE_SIZE, "whole tables")
        cdef Py_ssize_t atom, turn
        cdef int a, b, divisor
        cdef double offset, product, table
        self.atoms = places.shape[0]
        self.first_node = np.empty(self.atoms, dtype=np.intc)
        self.table_of = np.empty(self.atoms, dtype=np.intc)
        self.share = np.empty((self.atoms, ORDER), dtype=np.float32)
        self.tables = tables
        self.binned = tables is not None
        require(self.binned or self.atoms <= MAX_DRAWN_STARS, "few stars to draw one by one")
        # Stars are sorted, so that those with the same nodes are added together. Bins are not,
        # since their order decides which random numbers each gets.
        self.order = np.arange(self.atoms) if self.binned else np.argsort(places, kind="stable")
        with nogil:
            for turn in range(self.atoms):
                atom = self.order[turn]
                self.first_node[turn] = <int>max(places[atom], 0)
                self.nodes = max(self.nodes, self.first_node[turn] + ORDER)
                offset = places[atom] - self.first_node[turn] + (ORDER // 2 - 1)
                # Node a has as its weight the product over b != a of (offset - b) / (a - b).
                for a in range(ORDER):
                    product, divisor = spread[atom], 1
                    for b in range(ORDER):
                        if b != a:
                            product *= offset - b
                            divisor *= a - b
                    self.share[turn, a] = flushed(product / divisor)
                if self.binned:
                    table = counts[atom] - 1 if counts[atom] < 8 else 4 + log2(counts[atom])
                    self.table_of[turn] = <int>min(max(floor(table + 0.5), 0), tables.shape[0] - 1)

    cdef void fill(
        self, uint64_t state, int width, float *change, float *draws, uint8_t *drawn
    ) noexcept nogil:
        """Set the change of each node's weight (rows) in each replicate (columns)."""
        cdef uint32_t seeds[SEED_WORDS]
        cdef Py_ssize_t turn, j, start = 0
        cdef float *row
        memset(change, 0, self.nodes * width * sizeof(float))
        if not self.binned:
            for j in range(SEED_WORDS):
                seeds[j] = next_word(&state) >> 32
            loops().draw_with_replacement(seeds, self.atoms, width, drawn)
        for turn in range(self.atoms):
            row = draws + (turn - start) * width
            if self.binned:
                draw_from_table(&state, &self.tables[self.table_of[turn], 0], row, width)
            else:
                loops().less_one(drawn + self.order[turn] * width, row, width)
            if (
                turn + 1 == min(start + GROUP, self.atoms)
                or self.first_node[turn + 1] != self.first_node[turn]
            ):
                loops().add_to_nodes(
                    change + self.first_node[turn] * width, draws, width, turn + 1 - start,
                    &self.share[start, 0],
                )
                start = turn + 1

    cdef uint8_t[::1] room_for_counts(self, int width):
        return np.empty(1 if self.binned else self.atoms * width, dtype=np.uint8)

    def draw(self, uint64_t key, int panel, int width):
        """Return (nodes, width): one panel of changes, as `fill` sets them."""
        result = np.empty((self.nodes, width), dtype=np.float32)
        cdef float[:, ::1] change = result
        cdef float[::1] draws = aligned_floats(GROUP * width + DRAWS_PER_WORD)
        cdef uint8_t[::1] drawn = self.room_for_counts(width)
        with nogil:
            self.fill(stream_of(key, panel), width, &change[0, 0], &draws[0], &drawn[0])
        return result

    def deviations(
        self,
        const float[:, ::1] effects,  # IN (nodes + 1, quantities), from `band_effects`
        const float[::1] node_mass,  # IN (nodes,)
    ):
        """Return (quantities,): each quantity's standard deviation over all possible replicates.

        It is correct to first order in the change of the total mass, and up to a common factor. The
        variance is e^T C e, where e holds the nodes' effects and C is their banded covariance.
        """
        cdef Py_ssize_t count = effects.shape[1], nodes = self.nodes, turn, node, a, b, j
        require(effects.shape[0] - 1 == node_mass.shape[0] == nodes, "a row for each node")
        result = np.zeros(count)
        cdef double[::1] variance = result
        # `bands` holds each node's variance, and twice its covariance with each node before it.
        cdef double[:, ::1] bands = np.zeros((nodes, ORDER))
        cdef float[:, ::1] recent = np.empty((ORDER + 1, count), dtype=np.float32)
        cdef float *paired = &recent[ORDER, 0]
        cdef float *row
        cdef double largest = 1e-300, pairs
        with nogil:
            for turn in range(self.atoms):
                for a in range(ORDER):
                    node = self.first_node[turn] + a
                    for b in range(a + 1):
                        pairs = 1 if a == b else 2
                        bands[node, a - b] += pairs * self.share[turn, a] * self.share[turn, b]
                    largest = max(largest, bands[node, 0])
            for node in range(nodes):
                row = &recent[node % ORDER, 0]
                memcpy(row, &effects[node, 0], count * sizeof(float))
                loops().add_scaled(row, &effects[nodes, 0], count, node_mass[node])
                memset(paired, 0, count * sizeof(float))
                for a in range(min(node + 1, ORDER)):
                    loops().add_scaled(
                        paired, &recent[(node - a) % ORDER, 0], count,
                        flushed(bands[node, a] / largest),
                    )
                for j in range(count):
                    variance[j] += <double>paired[j] * row[j]
            for j in range(count):
                variance[j] = sqrt(max(variance[j], 0))
        return result

    def feed(
        self,
        Tails tails,  # INOUT
        uint64_t key,
        int first,
        int end,
        const float[:, ::1] rows,  # IN (quantities, nodes + 1)
        const float[::1] node_mass,  # IN (nodes,)
        const double[::1] middles,  # IN (quantities,), or None
    ):
        """Draw the panels `first` to `end`, and add rows @ [change, mass] / (1 + mass) to `tails`.

        Here mass = node_mass @ change. With `middles`, the rows are cell masses, from which the
        tails sum the CDF and the mean.
        """
        cdef Py_ssize_t count = rows.shape[0], nodes = self.nodes, node, j
        cdef bint summed = middles is not None
        cdef int panel, width = tails.widest
        require(rows.shape[1] - 1 == node_mass.shape[0] == nodes, "a column for each node")
        require(not summed or middles.shape[0] == count, "the middle of each cell")
        tails.expect(2 * count + 1 if summed else count)
        cdef float[::1] scratch = aligned_floats(
            (nodes + 1 + count + GROUP) * width + DRAWS_PER_WORD
        )
        cdef uint8_t[::1] drawn = self.room_for_counts(width)
        cdef float *change = &scratch[0]
        cdef float *curves = change + (nodes + 1) * width
        cdef float *row = curves + count * width
        cdef float *mass
        with nogil:
            for panel in range(first, end):
                width = tails.width(panel)
                self.fill(stream_of(key, panel), width, change, row, &drawn[0])
                mass = change + nodes * width
                loops().multiply_float(
                    1, width, nodes, &node_mass[0], nodes, change, width, mass, width
                )
                for j in range(width):
                    row[j] = 1 / max(1 + mass[j], 1e-3)  # A replicate can miss the grid altogether.
                for node in range(nodes + 1):
                    loops().scale_each(change + node * width, row, width)
                loops().multiply_float(
                    count, width, nodes + 1, &rows[0, 0], nodes + 1, change, width, curves, width
                )
                if summed:
                    tails.offer_masses(curves, &middles[0], width)
                else:
                    for j in range(count):
                        tails.offer_row(j, curves + j * width, width)


cdef inline float flushed(double value) noexcept nogil:
    return value if fabs(value) > smallest else 0


def band_effects(
    const double[:, ::1] response,  # IN (nodes, cells)
    const double[::1] estimate,  # IN (cells,)
):
    """Return how a unit of weight at each node (row) moves each quantity, and the node masses.

    `response` has the linear solution of each node's kernel as a row. The quantities are the mass
    of each cell, the CDF at its middle, and the mean as a fraction of the grid's extent, all for
    the estimate scaled to unit mass.

    A star has almost no direct effect on speeds above its own, and moves them only through the
    scaling to unit mass. That scaling is kept apart in the last row, so that the columns start with
    zeros, which the matrix product skips.
    """
    cdef Py_ssize_t nodes = response.shape[0], cells = response.shape[1], node, j
    require(estimate.shape[0] == cells > 0, "an estimate for each cell")
    effects_array = np.empty((nodes + 1, 2 * cells + 1), dtype=np.float32)
    mass_array = np.empty(nodes + 1, dtype=np.float32)
    cdef float[:, ::1] effects = effects_array
    cdef float[::1] node_mass = mass_array
    cdef const double *curve
    cdef float *row
    cdef float least
    cdef double total = 0, scale, peak, shift, above, mean
    with nogil:
        for j in range(cells):
            total += estimate[j]
        for node in range(nodes + 1):
            curve = &response[node, 0] if node < nodes else &estimate[0]
            scale = (1 if node < nodes else -1) / total
            row = &effects[node, 0]
            peak = above = mean = 0
            for j in range(cells - 1, -1, -1):
                shift = curve[j] * scale
                row[j], row[cells + j] = shift, -above - shift / 2
                peak = max(fabs(shift), peak)
                above += shift
                mean += above
            least = max(negligible * peak if node < nodes else 0, smallest)
            for j in range(2 * cells):
                row[j] = row[j] if fabsf(row[j]) > least else 0
            row[2 * cells] = flushed((mean - above / 2) / cells)
            node_mass[node] = flushed(above)
    return effects_array, mass_array[:nodes]


def band_quantities(
    const double[::1] estimate,  # IN (cells,)
):
    """Return (2 cells + 1,): the quantities of `band_effects` for the estimate itself."""
    cdef Py_ssize_t cells = estimate.shape[0], j
    result = np.zeros(2 * cells + 1)
    cdef double[::1] quantity = result
    cdef double total = 0, running = 0
    for j in range(cells):
        total += estimate[j]
    for j in range(cells):
        quantity[j] = estimate[j] / total
        quantity[cells + j] = running + quantity[j] / 2
        running += quantity[j]
        quantity[2 * cells] += quantity[j] * (j + 0.5) / cells
    return result
