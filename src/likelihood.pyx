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

cdef double tolerance = 5e-3  # Twice the gain in log posterior that one more step may promise.


cdef class Posterior:
    """One basis and one set of data rows. Each fit starts from the mode of the one before."""

    cdef const double[:, ::1] chance, chance_t, basis, basis_t
    cdef const double[::1] weights, offset
    cdef int rows, cells, size
    cdef double total_weight, value  # The log likelihood at `theta`.
    cdef bint expanded  # Whether `gradient` and `curvature` belong to `theta`.
    cdef double[::1] theta, trial, gradient, step, mass, expected, ratio, pull
    # `stacked` is J above C; `weighted` is its transpose times the weights in the Hessian.
    cdef double[:, ::1] scaled, stacked, weighted, curvature, hessian

    def __init__(self, chance, weights, basis, offset):
        self.chance, self.chance_t = chance, np.ascontiguousarray(chance.T)
        self.basis, self.basis_t = basis, np.ascontiguousarray(basis.T)
        self.weights, self.offset = weights, offset
        self.rows, self.cells = chance.shape
        self.size = basis.shape[1]
        self.total_weight = weights.sum()
        self.theta, self.trial, self.gradient, self.step = np.zeros((4, self.size))
        self.mass, self.pull = np.empty((2, self.cells))
        self.expected, self.ratio = np.empty((2, self.rows))
        self.scaled = np.empty((self.cells, self.size))
        self.stacked = np.empty((self.rows + self.cells, self.size))
        self.weighted = np.empty((self.size, self.rows + self.cells))
        self.curvature, self.hessian = np.empty((2, self.size, self.size))
        self.value = self.evaluate(&self.theta[0])

    cdef double evaluate(self, const double *theta) noexcept nogil:
        """Set `mass` and `expected`, and return the log likelihood."""
        cdef double peak = -INFINITY, total = 0, value = 0
        cdef int j
        row_times(theta, self.basis_t, &self.mass[0])
        for j in range(self.cells):
            self.mass[j] += self.offset[j]
            peak = max(self.mass[j], peak)
        for j in range(self.cells):
            self.mass[j] = exp(max(self.mass[j] - peak, -100.0))
            total += self.mass[j]
        for j in range(self.cells):
            self.mass[j] /= total
        row_times(&self.mass[0], self.chance_t, &self.expected[0])
        for j in range(self.rows):
            value += self.weights[j] * log(self.expected[j])
        return value

    cdef double penalty(self, const double *theta, const double *precision) noexcept nogil:
        cdef double total = 0
        cdef int k
        for k in range(self.size):
            total += precision[k] * theta[k] * theta[k] / 2
        return total

    cdef void differentiate(self) noexcept nogil:
        """Set `stacked`, `pull` and the log likelihood's `gradient` at the point last evaluated."""
        cdef Py_ssize_t j, k, size = self.size
        cdef double factor
        cdef double *row
        row_times(&self.mass[0], self.basis, &self.step[0])
        for j in range(self.cells):
            row, factor = &self.stacked[self.rows + j, 0], self.mass[j]
            for k in range(size):
                row[k] = self.basis[j, k] - self.step[k]
                self.scaled[j, k] = factor * row[k]
        loops().multiply_double(
            self.rows, size, self.cells, &self.chance[0, 0], self.cells, &self.scaled[0, 0], size,
            &self.stacked[0, 0], size,
        )
        for j in range(self.rows):
            row, factor = &self.stacked[j, 0], 1 / self.expected[j]
            self.ratio[j] = self.weights[j] * factor
            for k in range(size):
                row[k] *= factor
        loops().multiply_double(
            1, size, self.rows, &self.weights[0], self.rows, &self.stacked[0, 0], size,
            &self.gradient[0], size,
        )
        row_times(&self.ratio[0], self.chance, &self.pull[0])

    cdef void curve(self, double[:, ::1] out, bint exact) noexcept nogil:
        """The log likelihood's negated Hessian, or unless `exact` one without negative terms."""
        cdef Py_ssize_t j, k, size = self.size, height = self.rows + self.cells
        cdef double w
        cdef double *weighted = &self.weighted[0, 0]
        cdef const double *row
        for j in range(height):
            if j < self.rows:
                w = self.weights[j]
            else:
                w = self.mass[j - self.rows] * (self.total_weight - self.pull[j - self.rows])
                w = w if exact else max(w, 0.0)
            row = &self.stacked[j, 0]
            for k in range(size):
                weighted[k * height + j] = w * row[k]
        loops().multiply_double(
            size, size, height, weighted, height, &self.stacked[0, 0], size, &out[0, 0], size
        )

    cdef bint factorize(self, const double *precision, bint exact) noexcept nogil:
        cdef int k, entries = self.size * self.size
        if exact:
            memcpy(&self.hessian[0, 0], &self.curvature[0, 0], entries * sizeof(double))
        else:
            self.curve(self.hessian, False)
        for k in range(self.size):
            self.hessian[k, k] = self.hessian[k, k] * (1 + 1e-12) + precision[k]
        return cholesky(&self.hessian[0, 0], self.size)

    cdef bint advance(self, const double *precision) noexcept nogil:
        """Move along `step`, halving it until the log posterior rises."""
        cdef double before = self.value - self.penalty(&self.theta[0], precision), length = 1, value
        cdef int _halving, k
        for _halving in range(MAX_HALVINGS):
            for k in range(self.size):
                self.trial[k] = self.theta[k] + length * self.step[k]
            value = self.evaluate(&self.trial[0])
            if value - self.penalty(&self.trial[0], precision) > before:
                memcpy(&self.theta[0], &self.trial[0], self.size * sizeof(double))
                self.value, self.expanded = value, False
                return True
            length /= 2
        self.evaluate(&self.theta[0])
        return False

    cdef double climb(self, const double *precision) noexcept nogil:
        """Newton's method. Returns what its last step promised, infinite if it broke down."""
        cdef double promise
        cdef int steps = 0, k
        while True:
            if not self.expanded:
                self.differentiate()
                self.curve(self.curvature, True)
                self.expanded = True
            if not (self.factorize(precision, True) or self.factorize(precision, False)):
                return INFINITY
            for k in range(self.size):
                self.step[k] = self.gradient[k] - precision[k] * self.theta[k]
            cholesky_solve(&self.hessian[0, 0], self.size, &self.step[0])
            promise = 0
            for k in range(self.size):
                promise += self.step[k] * (self.gradient[k] - precision[k] * self.theta[k])
            steps += 1
            if promise < tolerance or steps > MAX_STEPS or not self.advance(precision):
                return promise

    cdef double laplace(self, const double *precision, float *spread) noexcept nogil:
        """Return the log evidence at the mode just found, and set `spread`."""
        cdef double evidence = self.value - self.penalty(&self.theta[0], precision)
        cdef double *product = &self.scaled[0, 0]
        cdef int k
        for k in range(self.size):
            evidence += log(sqrt(precision[k]) / self.hessian[k, k])
        invert_factor(&self.hessian[0, 0], self.size)
        loops().multiply_double(
            self.cells, self.size, self.size, &self.stacked[self.rows, 0], self.size,
            &self.hessian[0, 0], self.size, product, self.size,
        )
        for k in range(self.cells * self.size):
            spread[k] = product[k]
        return evidence

    def scan(self, const double[:, ::1] precisions, double best, double hopeless):
        """Fit each prior in turn, until the evidence is falling and `hopeless` below the best.

        Returns, for each fit, Laplace's log evidence, whether the mode was reached, its masses, and
        a matrix that turns a standard normal vector into a draw of the change in log mass.
        """
        cdef Py_ssize_t count = precisions.shape[0], done = 0
        outputs = (
            np.empty(count),
            np.empty(count, dtype=bool),
            np.empty((count, self.cells)),
            np.empty((count, self.cells, self.size), dtype=np.float32),
        )
        cdef double[::1] evidence = outputs[0]
        cdef unsigned char[::1] converged = outputs[1].view(np.uint8)
        cdef double[:, ::1] masses = outputs[2]
        cdef float[:, :, ::1] spread = outputs[3]
        cdef double promise, previous = -INFINITY, current
        with nogil:
            while done < count:
                promise = self.climb(&precisions[done, 0])
                if not promise < INFINITY:
                    break
                evidence[done] = current = self.laplace(&precisions[done, 0], &spread[done, 0, 0])
                converged[done] = promise < tolerance
                memcpy(&masses[done, 0], &self.mass[0], self.cells * sizeof(double))
                done += 1
                best = max(best, current)
                if current < min(best - hopeless, previous - 1):
                    break
                previous = current
        return tuple([output[:done] for output in outputs])


cdef inline void row_times(
    const double *row, const double[:, ::1] matrix, double *out
) noexcept nogil:
    cdef Py_ssize_t k = matrix.shape[0], n = matrix.shape[1]
    loops().multiply_double(1, n, k, row, k, &matrix[0, 0], n, out, n)
