// Dense linear algebra for matrices of at most a few dozen rows, where a call to BLAS costs more than the work.
#pragma once

#include <cmath>
#include <cstddef>
#include <vector>

namespace pirat {

using Index = std::ptrdiff_t;
using Vector = std::vector<double>;

inline double dot(const double* x, const double* y, Index size) {
    // Four running sums let the compiler use vector instructions without reordering the arithmetic.
    double sums[4] = {0, 0, 0, 0};
    Index k = 0;
    for (; k + 4 <= size; k += 4)
        for (int lane = 0; lane < 4; ++lane) sums[lane] += x[k + lane] * y[k + lane];
    for (; k < size; ++k) sums[0] += x[k] * y[k];
    return (sums[0] + sums[2]) + (sums[1] + sums[3]);
}

inline double dot(const Vector& x, const Vector& y) { return dot(x.data(), y.data(), x.size()); }

// y += scale * x
inline void add(double* __restrict y, double scale, const double* __restrict x, Index size) {
    for (Index k = 0; k < size; ++k) y[k] += scale * x[k];
}

inline void add(Vector& y, double scale, const Vector& x) { add(y.data(), scale, x.data(), x.size()); }

// Replaces the lower triangle by its Cholesky factor, whose diagonal is stored as reciprocals.
// Returns false if the matrix is not positive definite.
inline bool cholesky(double* matrix, Index size) {
    for (Index j = 0; j < size; ++j) {
        double* pivot_row = matrix + j * size;
        const double pivot = pivot_row[j] - dot(pivot_row, pivot_row, j);
        if (!(pivot > 0)) return false;
        pivot_row[j] = 1 / std::sqrt(pivot);
        for (Index i = j + 1; i < size; ++i) {
            double* row = matrix + i * size;
            row[j] = (row[j] - dot(row, pivot_row, j)) * pivot_row[j];
        }
    }
    return true;
}

// Replaces x by the solution of A y = x, given cholesky(A).
inline void solve(const double* factor, Index size, double* x) {
    for (Index i = 0; i < size; ++i) x[i] = (x[i] - dot(factor + i * size, x, i)) * factor[i * size + i];
    for (Index i = size - 1; i >= 0; --i) {
        x[i] *= factor[i * size + i];
        add(x, -x[i], factor + i * size, i);
    }
}

// Writes the whole inverse of A, given cholesky(A), which is destroyed.
inline void invert(double* factor, Index size, double* inverse) {
    for (Index i = 1; i < size; ++i) {
        double* row = factor + i * size;
        for (Index k = 0; k < i; ++k) {
            const double scale = -row[k] * row[i];
            row[k] = 0;
            add(row, scale, factor + k * size, k + 1);
        }
    }
    for (Index i = 0; i < size; ++i) {
        double* row = inverse + i * size;
        for (Index j = 0; j <= i; ++j) row[j] = 0;
        for (Index k = i; k < size; ++k) add(row, factor[k * size + i], factor + k * size, i + 1);
        for (Index j = 0; j < i; ++j) inverse[j * size + i] = row[j];
    }
}

}  // namespace pirat
