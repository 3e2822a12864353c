cdef bint cholesky(double *matrix, int n) noexcept nogil
cdef void cholesky_solve(const double *factor, int n, double *vector) noexcept nogil
cdef void invert_factor(const double *factor, int n, double *inverse) noexcept nogil
