// What every compiled module needs of Python: borrowed arrays, and work without the interpreter's lock.
#pragma once

#define PY_SSIZE_T_CLEAN
#include <Python.h>

#include <cstddef>
#include <new>

namespace binding {

template <typename Item>
struct Array {
    Py_buffer buffer{};
    ~Array() { PyBuffer_Release(&buffer); }
    Item* data() const { return static_cast<Item*>(buffer.buf); }
    std::ptrdiff_t size() const { return buffer.len / sizeof(Item); }
};

// Returns None, or raises MemoryError.
template <typename Work>
PyObject* run_unlocked(Work work) {
    bool out_of_memory = false;
    Py_BEGIN_ALLOW_THREADS
    try {
        work();
    } catch (const std::bad_alloc&) {
        out_of_memory = true;
    }
    Py_END_ALLOW_THREADS
    return out_of_memory ? PyErr_NoMemory() : Py_BuildValue("");
}

}  // namespace binding
