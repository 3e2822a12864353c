"""Penalized likelihood for the cell masses f = softmax(offset + B theta).

Row r of the data has the weight w_r and the chance p_r = (A f)_r. With C = B less its mean under f,
and J = A diag(f) C / p, the log likelihood has the gradient J^T w and the negated Hessian

    J^T diag(w) J + C^T diag(f (sum(w) - A^T (w / p))) C.

The prior on theta is Gaussian with a diagonal precision.
"""

import numpy as np

from libc.math cimport INFINITY, exp, log, sqrt
from libc.string cimport memcpy

from vsini_core._native.linalg cimport cholesky, cholesky_solve, invert_factor
from vsini_core._native.simd cimport loops

cdef enum:
    MAX_STEPS = 100
    MAX_HALVINGS = 30

cdef double tolerance = 2e-3  # Twice the gain in log posterior that one more step may promise.


cdef class Posterior:
    """One basis and one set of data rows. Each `fit` starts from the mode of the one before."""

    cdef const double[:, ::1] chance, chance_t, basis
    cdef const double[::1] weights, offset
    cdef int rows, cells, size
    cdef double total_weight
    cdef double[::1] theta, trial, gradient, step, mass, expected, ratio, pull
    # `stacked` is J above C; `weighted` is its transpose times the weights in the Hessian.
    cdef double[:, ::1] scaled, stacked, weighted, hessian

    def __init__(self, chance, weights, basis, offset):
        self.chance, self.chance_t = chance, np.ascontiguousarray(chance.T)
        self.weights, self.basis, self.offset = weights, basis, offset
        self.rows, self.cells = chance.shape
        self.size = basis.shape[1]
        self.total_weight = weights.sum()
        self.theta, self.trial, self.gradient, self.step = np.zeros((4, self.size))
        self.mass, self.pull = np.empty((2, self.cells))
        self.expected, self.ratio = np.empty((2, self.rows))
        self.scaled = np.empty((self.cells, self.size))
        self.stacked = np.empty((self.rows + self.cells, self.size))
        self.weighted = np.empty((self.size, self.rows + self.cells))
        self.hessian = np.empty((self.size, self.size))

    cdef double evaluate(self, const double *theta, const double *precision) noexcept nogil:
        """Set `mass` and `expected`, and return the log posterior."""
        cdef double peak = -INFINITY, total = 0, value = 0, level
        cdef int j, k
        for j in range(self.cells):
            level = self.offset[j]
            for k in range(self.size):
                level += self.basis[j, k] * theta[k]
            self.mass[j] = level
            peak = max(level, peak)
        for j in range(self.cells):
            self.mass[j] = exp(max(self.mass[j] - peak, -100.0))
            total += self.mass[j]
        for j in range(self.cells):
            self.mass[j] /= total
        row_times(&self.mass[0], self.chance_t, &self.expected[0])
        for j in range(self.rows):
            value += self.weights[j] * log(self.expected[j])
        for k in range(self.size):
            value -= precision[k] * theta[k] * theta[k] / 2
        return value

    cdef void differentiate(self, const double *precision) noexcept nogil:
        """Set `stacked`, `gradient` and `pull` at the point last evaluated."""
        cdef int j, k, size = self.size
        cdef double inverse
        row_times(&self.mass[0], self.basis, &self.step[0])
        for j in range(self.cells):
            for k in range(size):
                self.stacked[self.rows + j, k] = self.basis[j, k] - self.step[k]
                self.scaled[j, k] = self.mass[j] * self.stacked[self.rows + j, k]
        loops().multiply_double(
            self.rows, size, self.cells, &self.chance[0, 0], self.cells, &self.scaled[0, 0], size,
            &self.stacked[0, 0], size,
        )
        for k in range(size):
            self.gradient[k] = -precision[k] * self.theta[k]
        for j in range(self.rows):
            inverse = 1 / self.expected[j]
            self.ratio[j] = self.weights[j] * inverse
            for k in range(size):
                self.stacked[j, k] *= inverse
                self.gradient[k] += self.weights[j] * self.stacked[j, k]
        row_times(&self.ratio[0], self.chance, &self.pull[0])

    cdef bint factorize(self, const double *precision, bint exact) noexcept nogil:
        """Factorize the Hessian, or unless `exact` one without its negative terms."""
        cdef int j, k, height = self.rows + self.cells
        cdef double w
        for j in range(height):
            if j < self.rows:
                w = self.weights[j]
            else:
                w = self.mass[j - self.rows] * (self.total_weight - self.pull[j - self.rows])
                w = w if exact else max(w, 0.0)
            for k in range(self.size):
                self.weighted[k, j] = w * self.stacked[j, k]
        loops().multiply_double(
            self.size, self.size, height, &self.weighted[0, 0], height, &self.stacked[0, 0],
            self.size, &self.hessian[0, 0], self.size,
        )
        for k in range(self.size):
            self.hessian[k, k] = self.hessian[k, k] * (1 + 1e-12) + precision[k]
        return cholesky(&self.hessian[0, 0], self.size)

    cdef (double, bint) climb(self, const double *precision) noexcept nogil:
        """Newton's method with step halving. Returns the log posterior and whether it settled."""
        cdef double value = self.evaluate(&self.theta[0], precision), promise, reached, length
        cdef int steps, _halving, k
        for steps in range(MAX_STEPS + 1):
            self.differentiate(precision)
            if not (self.factorize(precision, True) or self.factorize(precision, False)):
                return -INFINITY, False
            memcpy(&self.step[0], &self.gradient[0], self.size * sizeof(double))
            cholesky_solve(&self.hessian[0, 0], self.size, &self.step[0])
            promise = 0
            for k in range(self.size):
                promise += self.step[k] * self.gradient[k]
            if promise < tolerance or steps == MAX_STEPS:
                return value, promise < tolerance
            length = 1
            for _halving in range(MAX_HALVINGS):
                for k in range(self.size):
                    self.trial[k] = self.theta[k] + length * self.step[k]
                reached = self.evaluate(&self.trial[0], precision)
                if reached > value:
                    break
                length /= 2
            else:
                return self.evaluate(&self.theta[0], precision), False
            memcpy(&self.theta[0], &self.trial[0], self.size * sizeof(double))
            value = reached

    def fit(self, const double[::1] precision):
        """Return Laplace's log evidence, whether the mode was reached, its masses, and `spread`.

        For standard normal z, z @ spread is a draw of the change in log mass.
        """
        spread_array = np.empty((self.size, self.cells))
        cdef double[:, ::1] spread = spread_array
        cdef double evidence
        cdef bint converged
        cdef int j, k
        with nogil:
            evidence, converged = self.climb(&precision[0])
            if evidence > -INFINITY:
                for k in range(self.size):
                    evidence += log(sqrt(precision[k]) / self.hessian[k, k])
                invert_factor(&self.hessian[0, 0], self.size)
                loops().multiply_double(
                    self.cells, self.size, self.size, &self.stacked[self.rows, 0], self.size,
                    &self.hessian[0, 0], self.size, &self.scaled[0, 0], self.size,
                )
                for j in range(self.cells):
                    for k in range(self.size):
                        spread[k, j] = self.scaled[j, k]
        return evidence, converged, np.array(self.mass), spread_array


cdef inline void row_times(
    const double *row, const double[:, ::1] matrix, double *out
) noexcept nogil:
    cdef Py_ssize_t k = matrix.shape[0], n = matrix.shape[1]
    loops().multiply_double(1, n, k, row, k, &matrix[0, 0], n, out, n)


def draw_masses(
    const double[:, ::1] normal, const double[:, ::1] spread, const double[::1] mode,
    double[:, ::1] masses,
):
    """Fill one row of unnormalized masses for each row of standard normal numbers.

    (1 + d / 4)^4 stands for exp(d), in the manner of Wilson and Hilferty: where stars are few, the
    log density can fall freely but not rise, and a Gaussian in it would draw spikes.
    """
    cdef Py_ssize_t draws = masses.shape[0], cells = masses.shape[1], size = spread.shape[0], r, j
    cdef double root
    with nogil:
        loops().multiply_double(
            draws, cells, size, &normal[0, 0], size, &spread[0, 0], cells, &masses[0, 0], cells
        )
        for r in range(draws):
            for j in range(cells):
                root = max(1 + masses[r, j] / 4, 0.0)
                masses[r, j] = mode[j] * (root * root) * (root * root)
