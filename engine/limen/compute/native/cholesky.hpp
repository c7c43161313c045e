// Cholesky's method on stacks of small matrices. LAPACK would be called once for each, which costs several times the
// work itself and takes a lock that all threads share. Here a few matrices are interleaved, to fill vector registers.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <limits>
#include <vector>

namespace stacks {

using Index = std::ptrdiff_t;
constexpr int LANES = 4;

// One entry of each of the interleaved matrices.
struct Entry {
    double lane[LANES];
};

inline Entry dot(const Entry* x, const Entry* y, Index size) {
    Entry even{}, odd{};
    Index k = 0;
    for (; k + 2 <= size; k += 2)
        for (int l = 0; l < LANES; ++l) {
            even.lane[l] += x[k].lane[l] * y[k].lane[l];
            odd.lane[l] += x[k + 1].lane[l] * y[k + 1].lane[l];
        }
    if (k < size)
        for (int l = 0; l < LANES; ++l) even.lane[l] += x[k].lane[l] * y[k].lane[l];
    for (int l = 0; l < LANES; ++l) even.lane[l] += odd.lane[l];
    return even;
}

// (from − less) × scale
inline Entry remainder(const Entry& from, const Entry& less, const Entry& scale) {
    Entry result;
    for (int l = 0; l < LANES; ++l) result.lane[l] = (from.lane[l] - less.lane[l]) * scale.lane[l];
    return result;
}

// Up to LANES positive definite matrices. After `factorise`, L is below the diagonal, and L⁻ᵀ is on and above it.
class Group {
   public:
    explicit Group(Index size) : size(size), entries(size * size) {}

    void factorise(const double* matrices, int count) {
        for (int l = 0; l < LANES; ++l) {
            // Spare lanes repeat the last matrix.
            const double* matrix = matrices + std::min(l, count - 1) * size * size;
            for (Index i = 0; i < size; ++i)
                for (Index j = 0; j <= i; ++j) at(i, j).lane[l] = matrix[i * size + j];
        }
        for (Index j = 0; j < size; ++j) {
            Entry& scale = at(j, j);
            const Entry explained = dot(&at(j, 0), &at(j, 0), j);
            for (int l = 0; l < LANES; ++l) {
                // A pivot that rounding has wiped out is given the size of that rounding.
                const double least = scale.lane[l] * std::numeric_limits<double>::epsilon();
                scale.lane[l] = 1 / std::sqrt(std::max(scale.lane[l] - explained.lane[l], least));
            }
            for (Index i = j + 1; i < size; ++i) at(i, j) = remainder(at(i, j), dot(&at(i, 0), &at(j, 0), j), scale);
            for (Index k = 0; k < j; ++k) at(k, j) = remainder({}, dot(&at(k, k), &at(j, k), j - k), scale);
        }
    }

    void write_roots(double* roots, int count) {
        for (int l = 0; l < count; ++l)
            for (Index i = 0; i < size; ++i)
                for (Index j = 0; j < size; ++j) *roots++ = j <= i ? at(j, i).lane[l] : 0;
    }

    void write_inverses(double* inverses, int count) {
        for (Index i = 0; i < size; ++i)
            for (Index j = 0; j <= i; ++j) {
                const Entry entry = dot(&at(i, i), &at(j, i), size - i);
                for (int l = 0; l < count; ++l)
                    inverses[(l * size + i) * size + j] = inverses[(l * size + j) * size + i] = entry.lane[l];
            }
    }

   private:
    Entry& at(Index row, Index column) { return entries[row * size + column]; }

    Index size;
    std::vector<Entry> entries;
};

// Writes the inverse of each matrix if `whole`, and otherwise that of its Cholesky factor.
inline void invert(const double* matrices, Index count, Index size, bool whole, double* results) {
    Group group(size);
    for (Index first = 0; first < count; first += LANES) {
        const int lanes = static_cast<int>(std::min<Index>(LANES, count - first));
        const Index offset = first * size * size;
        group.factorise(matrices + offset, lanes);
        whole ? group.write_inverses(results + offset, lanes) : group.write_roots(results + offset, lanes);
    }
}

}  // namespace stacks
