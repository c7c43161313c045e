// One group's penalised log-likelihood, its gradient and its curvature. problem.py explains the parameters W.
#pragma once

#include <algorithm>
#include <limits>
#include <numeric>

#include "dense.hpp"

namespace pirat {

struct Group {
    Index size;
    Index samples;
    const double* values;      // size x samples, centred; NaN is missing; the incomplete rows come first
    const double* thresholds;  // of detection, on each row's centred scale
    const double* betas;
    double strength;  // K
    double gamma1;
};

class Likelihood {
  public:
    static constexpr double impossible = -std::numeric_limits<double>::infinity();

    explicit Likelihood(const Group& group) : group_(group), width_(group.size + 1), completed_(group.samples * width_) {
        find_patterns();
        for (Vector* square : {&precision_, &spread_, &block_, &covariance_, &columns_})
            square->resize(free_ * free_);
        for (Vector* line : {&residual_, &pull_, &slope_, &shift_, &bend_}) line->resize(free_);
        information_.resize(free_ * group.samples);
        variances_.resize(free_ * group.samples);
        for (Index j = 0; j < free_; ++j) factors_.emplace_back((width_ - j) * (width_ - j));
    }

    Index free_rows() const { return free_; }
    Index width() const { return width_; }

    // Independent peptides, each at its observed mean and at the variance that fits it alone.
    Vector start() const {
        Vector weights(free_ * width_);
        for (Index j = 0; j < free_; ++j) {
            double count = group_.strength, squares = 2 * group_.betas[j];
            for (Index i = 0; i < group_.samples; ++i)
                if (!is_missing(j, i)) count += 1, squares += value(j, i) * value(j, i);
            weights[j * width_ + j] = std::sqrt(count / squares);
        }
        return weights;
    }

    // The objective, or `impossible`. With `for_curvature`, also gathers what factor_curvature needs.
    double evaluate(const Vector& weights, Vector& gradient, bool for_curvature) {
        std::fill(gradient.begin(), gradient.end(), 0.0);
        std::fill(precision_.begin(), precision_.end(), 0.0);
        std::fill(spread_.begin(), spread_.end(), 0.0);
        const double count = group_.strength + group_.samples;
        double objective = 0;
        for (Index j = 0; j < free_; ++j) {
            const double* row = &weights[j * width_];
            if (!(row[j] > 0)) return impossible;
            objective += count * std::log(row[j]);
            gradient[j * width_ + j] = count / row[j];
            for (Index k = j; k < group_.size; ++k) {
                objective -= group_.betas[k] * row[k] * row[k];
                gradient[j * width_ + k] -= 2 * group_.betas[k] * row[k];
            }
            for (Index k = j; k < free_; ++k) add(&precision_[k * free_ + j], row[k], row + j, k - j + 1);
        }
        for (const Pattern& pattern : patterns_) objective += evaluate(pattern, weights, gradient, for_curvature);
        for (Index j = 0; j < free_; ++j)
            for (Index k = j; k < free_; ++k)
                gradient[j * width_ + k] -= dot(&weights[j * width_ + j], &spread_[k * free_ + j], free_ - j);
        return std::isfinite(objective) ? objective : impossible;
    }

    // Each row of W is a regression. Its curvature weighs each sample by what that sample tells about its residual.
    bool factor_curvature(const Vector& weights) {
        for (Index j = 0; j < free_; ++j) {
            const Index size = width_ - j;
            double* matrix = factors_[j].data();
            std::fill_n(matrix, size * size, 0.0);
            for (Index i = 0; i < group_.samples; ++i) {
                const double* x = &completed_[i * width_ + j];
                const double information = std::max(information_[i * free_ + j], least_information);
                for (Index k = 0; k < size; ++k) add(matrix + k * size, information * x[k], x, k + 1);
            }
            const double diagonal = weights[j * width_ + j];
            matrix[0] += (group_.strength + matrix[size * size - 1]) / (diagonal * diagonal);
            for (Index k = 0; k + 1 < size; ++k) matrix[k * size + k] += 2 * group_.betas[j + k];
            if (!cholesky(matrix, size)) return false;
        }
        return true;
    }

    void divide_by_curvature(Vector& direction) const {
        for (Index j = 0; j < free_; ++j) solve(factors_[j].data(), width_ - j, &direction[j * width_ + j]);
    }

    // Writes each missing cell's conditional mean and variance, as of the last evaluation.
    void write_moments(double* means, double* variances) const {
        for (const Pattern& pattern : patterns_)
            for (Index i : pattern.samples)
                for (Index j : pattern.missing) {
                    means[j * group_.samples + i] = completed_[i * width_ + j];
                    variances[j * group_.samples + i] = variances_[i * free_ + j];
                }
    }

  private:
    static constexpr double least_information = 1e-6;

    // Samples that miss the same peptides share one conditional covariance.
    struct Pattern {
        std::vector<Index> missing;
        std::vector<Index> samples;
    };

    double value(Index row, Index sample) const { return group_.values[row * group_.samples + sample]; }
    bool is_missing(Index row, Index sample) const { return std::isnan(value(row, sample)); }

    void find_patterns() {
        std::vector<std::vector<Index>> missing(group_.samples);
        for (Index i = 0; i < group_.samples; ++i) {
            for (Index j = 0; j < group_.size; ++j) {
                completed_[i * width_ + j] = value(j, i);
                if (is_missing(j, i)) missing[i].push_back(j), free_ = std::max(free_, j + 1);
            }
            completed_[i * width_ + group_.size] = 1;
        }
        std::vector<Index> order(group_.samples);
        std::iota(order.begin(), order.end(), 0);
        std::stable_sort(order.begin(), order.end(), [&](Index a, Index b) { return missing[a] < missing[b]; });
        for (Index i : order) {
            if (patterns_.empty() || patterns_.back().missing != missing[i]) patterns_.push_back({missing[i], {}});
            patterns_.back().samples.push_back(i);
        }
    }

    double evaluate(const Pattern& pattern, const Vector& weights, Vector& gradient, bool for_curvature) {
        const std::vector<Index>& missing = pattern.missing;
        const Index m = missing.size();
        for (Index a = 0; a < m; ++a) {
            for (Index b = 0; b <= a; ++b) block_[a * m + b] = precision_[missing[a] * free_ + missing[b]];
            for (Index j = 0; j <= missing[a]; ++j) columns_[a * free_ + j] = weights[j * width_ + missing[a]];
        }
        if (!cholesky(block_.data(), m)) return impossible;
        double root_determinant = 1;
        for (Index a = 0; a < m; ++a) root_determinant *= block_[a * m + a];
        invert(block_.data(), m, covariance_.data());

        const double repeats = pattern.samples.size();
        double objective = repeats * std::log(root_determinant);
        std::fill_n(bend_.begin(), m, 0.0);
        for (Index i : pattern.samples) objective += evaluate_sample(i, missing, weights, gradient);

        // The gradient through the conditional covariance S is -W (S - S diag(bend) S).
        for (Index a = 0; a < m; ++a) {
            for (Index b = 0; b < m; ++b) shift_[b] = covariance_[a * m + b] * bend_[b];
            for (Index b = 0; b <= a; ++b) {
                double& cell = spread_[missing[a] * free_ + missing[b]];
                cell += repeats * covariance_[a * m + b] - dot(shift_.data(), &covariance_[b * m], m);
                spread_[missing[b] * free_ + missing[a]] = cell;
            }
        }
        if (for_curvature) weigh(pattern);
        return objective;
    }

    double evaluate_sample(Index sample, const std::vector<Index>& missing, const Vector& weights, Vector& gradient) {
        constexpr double root_half = 0.7071067811865476, normal_peak = 0.3989422804014327;
        const Index m = missing.size();
        double* x = &completed_[sample * width_];
        for (Index j : missing) x[j] = 0;
        for (Index j = 0; j < free_; ++j) residual_[j] = dot(&weights[j * width_ + j], x + j, width_ - j);
        for (Index a = 0; a < m; ++a) shift_[a] = dot(&columns_[a * free_], residual_.data(), missing[a] + 1);

        double objective = 0;
        for (Index a = 0; a < m; ++a) {
            const Index j = missing[a];
            x[j] = -dot(&covariance_[a * m], shift_.data(), m);
            variances_[sample * free_ + j] = covariance_[a * m + a];
            add(residual_.data(), x[j], &columns_[a * free_], j + 1);
            slope_[a] = 0;
            if (group_.gamma1 == 0) continue;
            // The expected log chance of being missing (Eq 3.11). Past 8.5 sd the tails are below rounding error.
            const double sd = std::sqrt(covariance_[a * m + a]), z = (x[j] - group_.thresholds[j]) / sd;
            const bool is_far = std::abs(z) > 8.5;
            const double above = is_far ? z > 0 : 0.5 * std::erfc(-z * root_half);
            const double density = is_far ? 0 : normal_peak * std::exp(-0.5 * z * z);
            objective -= group_.gamma1 * sd * (z * above + density);
            slope_[a] = -group_.gamma1 * above;
            bend_[a] += group_.gamma1 * density / sd;
        }

        pull_ = residual_;
        for (Index a = 0; a < m; ++a) {
            const double shift = dot(&covariance_[a * m], slope_.data(), m);
            add(pull_.data(), shift, &columns_[a * free_], missing[a] + 1);
            for (Index j = 0; j <= missing[a]; ++j) gradient[j * width_ + missing[a]] -= residual_[j] * shift;
        }
        for (Index j = 0; j < free_; ++j) add(&gradient[j * width_ + j], -pull_[j], x + j, width_ - j);
        return objective - 0.5 * dot(residual_, residual_);
    }

    // One less the conditional variance of each residual, plus the curvature of the missingness term.
    void weigh(const Pattern& pattern) {
        const std::vector<Index>& missing = pattern.missing;
        const Index m = missing.size();
        std::fill(residual_.begin(), residual_.end(), 1.0);
        for (Index a = 0; a < m; ++a) {
            std::fill(pull_.begin(), pull_.end(), 0.0);
            for (Index b = 0; b < m; ++b) add(pull_.data(), covariance_[a * m + b], &columns_[b * free_], missing[b] + 1);
            const double bend = bend_[a] / pattern.samples.size();
            for (Index j = 0; j < free_; ++j) residual_[j] += bend * pull_[j] * pull_[j];
            for (Index j = 0; j <= missing[a]; ++j) residual_[j] -= pull_[j] * columns_[a * free_ + j];
        }
        for (Index i : pattern.samples) std::copy(residual_.begin(), residual_.end(), &information_[i * free_]);
    }

    const Group group_;
    const Index width_;  // of a row of W: the peptides and an intercept
    Index free_ = 0;     // the rows that have a missing value
    std::vector<Pattern> patterns_;
    Vector completed_, variances_, information_;  // one line per sample
    std::vector<Vector> factors_;                 // of each row's curvature
    Vector precision_, spread_;                   // of one evaluation
    Vector block_, covariance_, columns_, bend_;  // of one pattern; columns_ are those of W for the missing peptides
    Vector residual_, pull_, slope_, shift_;      // of one sample
};

}  // namespace pirat
