"""Turns a linear estimate, which may be negative in places, into a proper density."""

import numpy as np

from vsini_core._native.shapes cimport require


def proper_density(
    const double[::1] raw,  # IN (cells,)
    double step,
):
    """Return the PDF, the CDF at the cells' middles, and the raw total and negative masses.

    The raw CDF is scaled to end at one and replaced by the nearest rising curve within [0, 1],
    by pooling adjacent violators. Unlike clipping, pooling keeps the area under the CDF, and
    with it the mean.
    """
    cdef Py_ssize_t cells = raw.shape[0], blocks = 0, j, k
    require(cells > 0, "at least one cell")
    pdf_array, cdf_array = np.zeros(cells), np.empty(cells)
    cdef double[::1] pdf = pdf_array, cdf = cdf_array, level = np.empty(cells)
    cdef Py_ssize_t[::1] first = np.empty(cells, dtype=np.intp)
    cdef double total = 0, running = 0, value, previous = 0
    for j in range(cells):
        total += raw[j]
    # 1. Pool: each new value of the CDF joins the blocks before it while their level is higher.
    for j in range(cells - 1):
        running += raw[j]
        value, k = running / total, j
        while blocks and level[blocks - 1] > value:
            blocks -= 1
            value = level[blocks] * (k - first[blocks]) + value * (j + 1 - k)
            k = first[blocks]
            value /= j + 1 - k
        level[blocks], first[blocks] = value, k
        blocks += 1
    # 2. Differentiate: the CDF rises only in the first cell of each block.
    level[blocks], first[blocks] = 1, cells - 1
    for k in range(blocks + 1):
        value = min(max(level[k], 0), 1)
        pdf[first[k]] = (value - previous) / step
        cdf[first[k]] = (value + previous) / 2
        for j in range(first[k] + 1, first[k + 1] if k < blocks else cells):
            cdf[j] = value
        previous = value
    return pdf_array, cdf_array, total * step, negative_mass(raw, step)


cpdef double negative_mass(
    const double[::1] raw,  # IN (cells,)
    double step,
):
    cdef double negative = 0
    cdef Py_ssize_t j
    for j in range(raw.shape[0]):
        negative -= min(raw[j], 0)
    return negative * step
