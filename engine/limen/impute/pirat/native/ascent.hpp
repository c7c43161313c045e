// L-BFGS with Armijo backtracking, started at each step from the likelihood's own curvature.
// torch_ascent.py takes the same steps on many groups at once.
#pragma once

#include <deque>
#include <utility>

#include "likelihood.hpp"

namespace pirat {

struct Settings {
    double tolerance;
    int max_steps;
    int memory;
    int refresh;
    int max_halvings;
};

struct Outcome {
    Vector weights;
    int steps;
    bool converged;
};

class History {
  public:
    explicit History(int memory) : memory_(memory) {}

    bool empty() const { return pairs_.empty(); }
    void clear() { pairs_.clear(); }

    void remember(Vector step, Vector change) {
        const double curvature = dot(step, change);
        if (!(curvature > 1e-14)) return;
        if (pairs_.size() == memory_) pairs_.pop_back();
        pairs_.push_front({std::move(step), std::move(change), curvature, 0});
    }

    // The two-loop recursion.
    Vector direction(Vector gradient, const Likelihood& likelihood) {
        for (Pair& pair : pairs_) {
            pair.share = dot(pair.step, gradient) / pair.curvature;
            add(gradient, -pair.share, pair.change);
        }
        likelihood.divide_by_curvature(gradient);
        for (auto pair = pairs_.rbegin(); pair != pairs_.rend(); ++pair)
            add(gradient, pair->share - dot(pair->change, gradient) / pair->curvature, pair->step);
        return gradient;
    }

  private:
    struct Pair {
        Vector step, change;
        double curvature, share;
    };
    const std::size_t memory_;
    std::deque<Pair> pairs_;  // the newest first
};

// Leaves the likelihood evaluated at the weights that it returns.
inline Outcome maximise(Likelihood& likelihood, const Settings& settings) {
    Vector weights = likelihood.start(), gradient(weights.size()), trial, trial_gradient(weights.size());
    double objective = likelihood.evaluate(weights, gradient, true);
    History history(settings.memory);
    int step = 0;
    for (; step < settings.max_steps; ++step) {
        if (step % settings.refresh == 0 && !likelihood.factor_curvature(weights)) break;
        Vector direction = history.direction(gradient, likelihood);
        const double promise = dot(direction, gradient);
        if (promise < settings.tolerance) return {weights, step, true};

        double length = 1, reached = Likelihood::impossible;
        int halvings = 0;
        for (; halvings < settings.max_halvings; ++halvings, length /= 2) {
            trial = weights;
            add(trial, length, direction);
            reached = likelihood.evaluate(trial, trial_gradient, (step + 1) % settings.refresh == 0);
            if (reached >= objective + 1e-4 * length * promise) break;
        }
        if (halvings == settings.max_halvings) {
            likelihood.evaluate(weights, gradient, false);
            break;
        }
        for (double& component : direction) component *= length;
        add(gradient, -1, trial_gradient);
        history.remember(std::move(direction), gradient);
        weights.swap(trial);
        gradient.swap(trial_gradient);
        objective = reached;
    }
    return {weights, step, false};
}

}  // namespace pirat
