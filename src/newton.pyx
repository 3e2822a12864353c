"""Newton's method for a log-linear population: the cell masses f = softmax(offset + L T theta).

Row r of the data has the weight w_r and the probability p_r = (R f)_r, and log L = sum of
w_r log p_r. With C = L minus its mean under f, and J = R diag(f) C / p, log L has the gradient
T^T J^T w and the negated Hessian

    T^T [J^T diag(w) J + C^T diag(u) C] T,    where u = f (sum(w) - R^T (w / p)).

R is the response: the manual's M A, and S A with negative weights for the selection. The columns
of L are local functions, such as B-splines, so the bracket needs few products. T combines them into
the design matrix B = L T, for which the prior on theta is Gaussian with a diagonal precision.
"""

import numpy as np

from vsini_core._native.linalg import multiply

from libc.math cimport INFINITY, exp, log, sqrt
from libc.string cimport memcpy

from vsini_core._native.linalg cimport cholesky, cholesky_solve, invert_factor
from vsini_core._native.shapes cimport require
from vsini_core._native.simd cimport aligned_floats, loops

cdef enum:
    MAX_STEPS = 100
    MAX_HALVINGS = 30
    MAX_REUSES = 4

# The tolerance applies to the squared Newton decrement, which is twice the predicted next gain.
cdef double tolerance = 5e-3
# A fit whose log evidence is this far below the best has a weight of 2e-9 in the average.
cdef double hopeless = 20


cdef inline double slack(double evidence, double best) noexcept nogil:
    """Return the extra tolerance for a hopeless fit, which grows with its deficit in evidence."""
    return max(best - evidence - hopeless, 0.0) * 0.05


cdef class Data:
    """The response matrix, its transpose and the weights, which every `Posterior` shares."""

    cdef const double[:, ::1] response, response_t
    cdef const double[::1] weights
    cdef double total_weight

    def __init__(
        self,
        response,  # IN (rows, cells), R
        weights,  # IN (rows,), w
    ):
        require(response.size and len(response) == len(weights), "a weight for each row of R")
        self.response, self.response_t = response, np.ascontiguousarray(response.T)
        self.weights, self.total_weight = weights, weights.sum()


cdef class Curvature:
    """The negated Hessian of log L."""

    cdef Data data
    cdef const double[:, ::1] local, local_t, mixing, mixing_t
    cdef const Py_ssize_t[::1] first, end  # Each local function is zero outside these cells.
    cdef Py_ssize_t rows, cells, functions, size
    cdef Py_ssize_t width  # This is the number of functions, rounded up to whole vectors.
    cdef double[::1] mean, moment, weighted  # These hold f L, u L, and scratch values.
    cdef double[:, ::1] jacobian_t, jacobian  # `jacobian` holds p J.
    cdef double[:, ::1] of_rows, of_cells, halfway

    def __init__(
        self,
        Data data not None,
        local,  # IN (cells, functions), L
        mixing,  # IN (functions, size), T
    ):
        self.rows, self.cells = data.response.shape[0], data.response.shape[1]
        self.functions, self.size = mixing.shape
        require(mixing.size and local.shape == (self.cells, self.functions), "L and T that match")
        require(self.size <= self.functions, "no more coefficients than functions")
        self.width = loops().gram_columns * (1 + (self.functions - 1) // loops().gram_columns)
        self.data, self.local_t = data, np.ascontiguousarray(local.T)
        self.local, self.mixing = padded(local, self.width), padded(mixing, self.width)
        self.mixing_t = np.ascontiguousarray(mixing.T)
        is_used = local != 0
        self.first, self.end = is_used.argmax(axis=0), self.cells - is_used[::-1].argmax(axis=0)
        self.mean, self.moment = np.empty((2, self.width))
        self.weighted = np.empty(self.cells)
        self.jacobian_t = np.empty((self.functions, self.rows))
        self.jacobian = aligned_zeros(self.rows, self.width)
        self.of_rows, self.of_cells, self.halfway = np.empty((3, self.width, self.width))

    cdef void local_sums(
        self, const double *weights, const double[:, ::1] matrix, double[:, ::1] out
    ) noexcept nogil:
        """Set out = L^T diag(weights) matrix."""
        cdef Py_ssize_t columns = matrix.shape[1], first, count, j, k
        for k in range(self.functions):
            first, count = self.first[k], self.end[k] - self.first[k]
            for j in range(count):
                self.weighted[j] = weights[first + j] * self.local_t[k, first + j]
            loops().multiply_double(
                1, columns, count, &self.weighted[0], count, &matrix[first, 0], columns,
                &out[k, 0], columns,
            )

    cdef void move_to(self, const double *mass, const double *probability) noexcept nogil:
        """Set p J = R diag(f) L - p (f L)."""
        cdef Py_ssize_t r, k
        row_times(mass, self.local, &self.mean[0])
        self.local_sums(mass, self.data.response_t, self.jacobian_t)
        for r in range(self.rows):
            for k in range(self.functions):
                self.jacobian[r, k] = self.jacobian_t[k, r] - probability[r] * self.mean[k]

    cdef void weigh(self, const double *weights, double[:, ::1] out) noexcept nogil:
        """Set `out` (size, width) from the weights w / p^2 of the rows, then u of the cells."""
        cdef Py_ssize_t width = self.width, functions = self.functions, a, b
        cdef const double *u = weights + self.rows
        cdef double total = 0, centring

        # 1. Compute the upper triangle of J^T diag(w) J.
        loops().weighted_gram(
            self.rows, width, functions, &self.jacobian[0, 0], weights, &self.of_rows[0, 0]
        )

        # 2. Add C^T diag(u) C, as L^T diag(u) L and the terms that centre it.
        self.local_sums(u, self.local, self.of_cells)
        row_times(u, self.local, &self.moment[0])
        for a in range(self.cells):
            total += u[a]
        for a in range(functions):
            for b in range(a, functions):
                centring = (total * self.mean[a] - self.moment[a]) * self.mean[b]
                centring -= self.mean[a] * self.moment[b]
                self.of_rows[a, b] += self.of_cells[a, b] + centring
                self.of_rows[b, a] = self.of_rows[a, b]

        # 3. Transform from the local functions to the coefficients.
        loops().multiply_double(
            functions, width, functions, &self.of_rows[0, 0], width, &self.mixing[0, 0], width,
            &self.halfway[0, 0], width,
        )
        loops().multiply_double(
            self.size, width, functions, &self.mixing_t[0, 0], functions, &self.halfway[0, 0],
            width, &out[0, 0], width,
        )


cdef class Posterior:
    """The posterior for one design matrix and data set. Each fit starts from the previous mode."""

    cdef Data data
    cdef Curvature curvature
    cdef const double[:, ::1] basis, basis_t
    cdef const double[::1] offset
    cdef int rows, cells, size
    cdef double log_likelihood  # This is log L at `theta`.
    cdef bint curved  # This is true if `exact` is up to date with `theta`. `gradient` always is.
    cdef double[::1] theta, trial, gradient, step, mass, probability
    cdef double[::1] ratio  # This holds w / p.
    cdef double[::1] weights, positive_weights  # These are the arguments of `Curvature.weigh`.
    cdef double[:, ::1] exact, convex  # These are the curvatures from those two sets of weights.
    cdef double[:, ::1] hessian, inverse, inverse_t, factor_t
    cdef double[::1] mean_basis, mean_factor

    def __init__(
        self,
        Data data not None,
        local,  # IN (cells, functions), L
        mixing,  # IN (functions, size), T
        offset,  # IN (cells,)
        start,  # IN (size,), the first theta
    ):
        self.curvature = Curvature(data, local, mixing)
        self.rows, self.cells = data.response.shape[0], data.response.shape[1]
        require(len(offset) == self.cells, "an offset for each cell")
        require(len(start) == mixing.shape[1], "a start for each coefficient")
        self.data, self.offset, self.size = data, offset, mixing.shape[1]
        basis = multiply(local, mixing)
        self.basis, self.basis_t = basis, np.ascontiguousarray(basis.T)
        self.theta = np.array(start)
        self.trial, self.gradient, self.step = np.zeros((3, self.size))
        self.mass = np.empty(self.cells)
        self.probability, self.ratio = np.empty((2, self.rows))
        self.weights, self.positive_weights = np.empty((2, self.rows + self.cells))
        self.exact, self.convex = np.empty((2, self.size, self.curvature.width))
        self.hessian, self.inverse, self.inverse_t = np.zeros((3, self.size, self.size))
        self.mean_basis, self.mean_factor = np.empty((2, self.size))
        self.factor_t = np.empty((self.size, self.cells))
        self.log_likelihood = self.evaluate(&self.theta[0])
        self.find_gradient()

    cdef double evaluate(self, const double *theta) noexcept nogil:
        """Set `mass` and `probability`, and return the log likelihood."""
        cdef double peak = -INFINITY, total = 0, log_likelihood = 0
        cdef int j
        row_times(theta, self.basis_t, &self.mass[0])
        for j in range(self.cells):
            self.mass[j] += self.offset[j]
            peak = max(self.mass[j], peak)
        for j in range(self.cells):
            # The floor on the exponent avoids zeros and slow subnormal numbers.
            self.mass[j] = exp(max(self.mass[j] - peak, -100.0))
            total += self.mass[j]
        for j in range(self.cells):
            self.mass[j] /= total
        row_times(&self.mass[0], self.data.response_t, &self.probability[0])
        for j in range(self.rows):
            log_likelihood += self.data.weights[j] * log(self.probability[j])
        return log_likelihood

    cdef double penalty(self, const double *theta, const double *precision) noexcept nogil:
        cdef double total = 0
        cdef int k
        for k in range(self.size):
            total += precision[k] * theta[k] * theta[k] / 2
        return total

    cdef void find_gradient(self) noexcept nogil:
        """Set `gradient` and `weights` at the point last evaluated."""
        cdef Py_ssize_t j
        cdef double *of_cells = &self.weights[self.rows]
        for j in range(self.rows):
            self.ratio[j] = self.data.weights[j] / self.probability[j]
            self.weights[j] = self.ratio[j] / self.probability[j]
        row_times(&self.ratio[0], self.data.response, of_cells)
        for j in range(self.cells):
            of_cells[j] = self.mass[j] * (self.data.total_weight - of_cells[j])
        row_times(of_cells, self.basis, &self.gradient[0])
        for j in range(self.size):
            self.gradient[j] = -self.gradient[j]

    cdef bint factorize(self, const double *precision, bint exact) noexcept nogil:
        """Factorize the log posterior's negated Hessian, and return whether that succeeded.

        If `exact` is false, only the terms with positive weights are included.
        """
        cdef int k
        cdef double *row
        if not exact:
            for k in range(self.rows + self.cells):
                self.positive_weights[k] = max(self.weights[k], 0.0)
            self.curvature.weigh(&self.positive_weights[0], self.convex)
        for k in range(self.size):
            row = &self.exact[k, 0] if exact else &self.convex[k, 0]
            memcpy(&self.hessian[k, 0], row, self.size * sizeof(double))
            self.hessian[k, k] = self.hessian[k, k] * (1 + 1e-12) + precision[k]
        return cholesky(&self.hessian[0, 0], self.size)

    cdef bint line_search(self, const double *precision) noexcept nogil:
        """Move along `step`, halving it until the log posterior rises."""
        cdef double before = self.log_likelihood - self.penalty(&self.theta[0], precision)
        cdef double length = 1, log_likelihood
        cdef int _halving, k
        for _halving in range(MAX_HALVINGS):
            for k in range(self.size):
                self.trial[k] = self.theta[k] + length * self.step[k]
            log_likelihood = self.evaluate(&self.trial[0])
            if log_likelihood - self.penalty(&self.trial[0], precision) > before:
                memcpy(&self.theta[0], &self.trial[0], self.size * sizeof(double))
                self.log_likelihood, self.curved = log_likelihood, False
                self.find_gradient()
                return True
            length /= 2
        self.evaluate(&self.theta[0])
        return False

    cdef double find_step(self, const double *precision) noexcept nogil:
        """Set `step` from the Hessian last factorized, and return the squared Newton decrement."""
        cdef double decrement = 0
        cdef int k
        for k in range(self.size):
            self.step[k] = self.gradient[k] - precision[k] * self.theta[k]
        cholesky_solve(&self.hessian[0, 0], self.size, &self.step[0])
        for k in range(self.size):
            decrement += self.step[k] * (self.gradient[k] - precision[k] * self.theta[k])
        return decrement

    cdef void reuse_hessian(
        self, const double *precision, double last, double enough
    ) noexcept nogil:
        """Take steps with the old Hessian while they converge fast. Each costs a fifth as much."""
        cdef double decrement
        cdef int _reuse
        for _reuse in range(MAX_REUSES):
            decrement = self.find_step(precision)
            if not enough / 8 < decrement < last / 2 or not self.line_search(precision):
                return
            last = decrement

    cdef double maximize(self, const double *precision, double best) noexcept nogil:
        """Find the mode. Return the last squared Newton decrement, or infinity if H was unusable.

        A fit whose evidence is far below `best` serves only as the start of the next fit, so it
        stops early.
        """
        cdef double decrement, enough
        cdef int steps = 0
        while True:
            if not self.curved:
                self.curvature.move_to(&self.mass[0], &self.probability[0])
                self.curvature.weigh(&self.weights[0], self.exact)
                self.curved = True
            if not (self.factorize(precision, True) or self.factorize(precision, False)):
                return INFINITY
            decrement = self.find_step(precision)
            steps += 1
            enough = tolerance + slack(self.evidence(precision), best)
            if decrement < enough or steps > MAX_STEPS or not self.line_search(precision):
                return decrement
            self.reuse_hessian(precision, decrement, enough)

    cdef double evidence(self, const double *precision) noexcept nogil:
        """Return Laplace's approximation to the log evidence at the point last factorized:

            log L - theta^T P theta / 2 + (log det P - log det H) / 2,

        for the prior's precision P. `hessian` holds Cholesky's factor of H.
        """
        cdef double total = self.log_likelihood - self.penalty(&self.theta[0], precision)
        cdef int k
        for k in range(self.size):
            total += log(sqrt(precision[k]) / self.hessian[k, k])
        return total

    cdef void covariance_factor(self, float *factors) noexcept nogil:
        """Set `factors` to F, such that the log masses have the covariance F F^T.

        F is B U^-1 minus its mean under f, where H = U^T U.
        """
        cdef Py_ssize_t size = self.size, cells = self.cells, j, k
        invert_factor(&self.hessian[0, 0], size, &self.inverse[0, 0])
        for k in range(size):  # The product skips the zeros of its first factor.
            for j in range(size):
                self.inverse_t[k, j] = self.inverse[j, k]
        loops().multiply_double(
            size, cells, size, &self.inverse_t[0, 0], size, &self.basis_t[0, 0], cells,
            &self.factor_t[0, 0], cells,
        )
        row_times(&self.mass[0], self.basis, &self.mean_basis[0])
        row_times(&self.mean_basis[0], self.inverse, &self.mean_factor[0])
        for j in range(cells):
            for k in range(size):
                factors[j * size + k] = self.factor_t[k, j] - self.mean_factor[k]

    def scan(
        self,
        const double[:, ::1] precisions,  # IN (priors, size)
        *, double best, double margin,
    ):
        """Fit each prior in turn, until the evidence is falling and `margin` below the best.

        Returns Laplace's log evidence (fits,), whether the mode was reached (fits,), its masses
        (fits, cells), a factor F (fits, cells, size) of the covariance F F^T of log mass, and its
        theta (fits, size). F is zero where both a fit and the one before it are hopeless.
        """
        require(precisions.shape[1] == self.size, "a precision for each coefficient")
        cdef Py_ssize_t count = precisions.shape[0], done = 0
        outputs = (
            np.empty(count),
            np.empty(count, dtype=bool),
            np.empty((count, self.cells)),
            np.zeros((count, self.cells, self.size), dtype=np.float32),
            np.empty((count, self.size)),
        )
        cdef double[::1] evidence = outputs[0]
        cdef unsigned char[::1] converged = outputs[1].view(np.uint8)
        cdef double[:, ::1] masses = outputs[2]
        cdef float[:, :, ::1] factors = outputs[3]
        cdef double[:, ::1] thetas = outputs[4]
        cdef double decrement, previous = -INFINITY, current
        with nogil:
            while done < count:
                decrement = self.maximize(&precisions[done, 0], best)
                if not decrement < INFINITY:
                    break
                evidence[done] = current = self.evidence(&precisions[done, 0])
                if max(current, previous) > best - hopeless:
                    self.covariance_factor(&factors[done, 0, 0])
                converged[done] = decrement < tolerance
                memcpy(&masses[done, 0], &self.mass[0], self.cells * sizeof(double))
                memcpy(&thetas[done, 0], &self.theta[0], self.size * sizeof(double))
                done += 1
                best = max(best, current)
                # The evidence of a fit that stopped early is uncertain, and may only seem to fall.
                if current < min(best - margin, previous - 1 - 4 * slack(current, best)):
                    break
                previous = current
        return tuple([output[:done] for output in outputs])


cdef inline void row_times(
    const double *row, const double[:, ::1] matrix, double *out
) noexcept nogil:
    cdef Py_ssize_t k = matrix.shape[0], n = matrix.shape[1]
    loops().multiply_double(1, n, k, row, k, &matrix[0, 0], n, out, n)


cdef padded(matrix, Py_ssize_t width):
    wider = np.zeros((len(matrix), width))
    wider[:, :matrix.shape[1]] = matrix
    return wider


cdef aligned_zeros(Py_ssize_t rows, Py_ssize_t width):
    singles = np.asarray(aligned_floats(2 * rows * width))[:2 * rows * width]
    singles.fill(0)
    return singles.view(float).reshape(rows, width)
