// The Python module limen.impute.pirat._kernel. It needs only the stable ABI and the buffer protocol.
#include "binding.hpp"

#include <cstdint>

#include "ascent.hpp"

namespace {

using binding::Array;
using pirat::Index;

struct Call {
    Array<const double> values, thresholds, betas, strengths;
    Array<const std::int64_t> sizes;
    double gamma1;
    pirat::Settings settings;
    Array<double> means, variances, weights;
    Array<std::int64_t> steps;
    Array<bool> converged;

    Index rows() const { return thresholds.size(); }

    bool is_consistent() const {
        const Index groups = sizes.size();
        if (rows() == 0 || values.size() == 0 || settings.memory < 1 || settings.refresh < 1) return false;
        Index total = 0;
        for (Index g = 0; g < groups; ++g) {
            if (sizes.data()[g] < 1 || sizes.data()[g] >= weights.size() / rows()) return false;
            total += sizes.data()[g];
        }
        return total == rows() && betas.size() == rows() && values.size() % rows() == 0 &&
               means.size() == values.size() && variances.size() == values.size() && strengths.size() == groups &&
               steps.size() == groups && converged.size() == groups;
    }

    void run() {
        const Index samples = values.size() / rows(), stride = weights.size() / rows();
        for (Index g = 0, first = 0; g < sizes.size(); first += sizes.data()[g++]) {
            pirat::Likelihood likelihood({static_cast<Index>(sizes.data()[g]), samples, values.data() + first * samples,
                                          thresholds.data() + first, betas.data() + first, strengths.data()[g], gamma1});
            const pirat::Outcome outcome = pirat::maximise(likelihood, settings);
            likelihood.write_moments(means.data() + first * samples, variances.data() + first * samples);
            for (Index j = 0, size = sizes.data()[g]; j < likelihood.free_rows(); ++j) {
                double* row = weights.data() + (first + j) * stride;
                std::copy_n(&outcome.weights[j * (size + 1)], size, row);
                row[stride - 1] = outcome.weights[j * (size + 1) + size];
            }
            steps.data()[g] = outcome.steps;
            converged.data()[g] = outcome.converged;
        }
    }
};

PyObject* fit(PyObject*, PyObject* arguments) {
    Call call;
    pirat::Settings& settings = call.settings;
    if (!PyArg_ParseTuple(arguments, "y*y*y*y*y*ddiiiiw*w*w*w*w*", &call.values.buffer, &call.thresholds.buffer,
                          &call.betas.buffer, &call.strengths.buffer, &call.sizes.buffer, &call.gamma1,
                          &settings.tolerance, &settings.max_steps, &settings.memory, &settings.refresh,
                          &settings.max_halvings, &call.means.buffer, &call.variances.buffer, &call.weights.buffer,
                          &call.steps.buffer, &call.converged.buffer))
        return nullptr;
    if (!call.is_consistent()) {
        PyErr_SetString(PyExc_ValueError, "The arrays' lengths do not agree with the groups' sizes.");
        return nullptr;
    }
    return binding::run_unlocked([&] { call.run(); });
}

PyMethodDef methods[] = {{"fit", fit, METH_VARARGS, "Fit a batch of groups. See kernel.py."}, {}};
PyModuleDef definition = {PyModuleDef_HEAD_INIT, "_kernel", "Pirat's compiled solver.", 0, methods, {}, {}, {}, {}};

}  // namespace

PyMODINIT_FUNC PyInit__kernel() { return PyModuleDef_Init(&definition); }
