// C functions that stand in for CuPy's own, and forward to Python.
//
// A ctypes callback could do the same, but for one thing: it swallows exceptions, and the device's
// errors must pass through CuPy to the product.
//
// All the functions replaced take only integers and pointers, which travel in the same registers
// and stack slots whatever their width. So one signature serves, and hooks.py drops the surplus.
#include <stdint.h>
#include <utility>

using Word = intptr_t;

extern "C" {
void *PyObject_CallFunction(void *callable, const char *format, ...);
Word PyLong_AsSsize_t(void *number);
void Py_DecRef(void *object);
int PyErr_ExceptionMatches(void *type);
void PyErr_Fetch(void **type, void **value, void **traceback);
void PyErr_Restore(void *type, void *value, void *traceback);
extern void *PyExc_RuntimeError;
}

namespace {

constexpr int SLOTS = 64;

struct Handler {
  void *callable;
  bool returns_object;
  Word failure; // The result that tells Cython to look for an exception.
} handlers[SLOTS];
int used;

// CUDA's errors are RuntimeErrors, and with a real device no Python code lies beneath them.
void hide_emulator_from_traceback() {
  if (!PyErr_ExceptionMatches(PyExc_RuntimeError))
    return;
  void *type, *value, *traceback;
  PyErr_Fetch(&type, &value, &traceback);
  Py_DecRef(traceback);
  PyErr_Restore(type, value, nullptr);
}

template <int SLOT, class... Words> Word trampoline(Words... words) {
  const Handler &handler = handlers[SLOT];
  void *result = PyObject_CallFunction(handler.callable, "nnnnnnnnnnn", words...);
  if (!result) {
    hide_emulator_from_traceback();
    return handler.failure;
  }
  if (handler.returns_object)
    return reinterpret_cast<Word>(result);
  const Word number = PyLong_AsSsize_t(result);
  Py_DecRef(result);
  return number;
}

using Function = Word (*)(Word, Word, Word, Word, Word, Word, Word, Word, Word, Word, Word);

template <int... SLOT> Function in_slot(int slot, std::integer_sequence<int, SLOT...>) {
  const Function all[] = {trampoline<SLOT>...};
  return all[slot];
}

} // namespace

// Null if there is no slot left. The caller keeps `callable` alive.
extern "C" Function make_trampoline(void *callable, bool returns_object, Word failure) {
  if (used == SLOTS)
    return nullptr;
  handlers[used] = {callable, returns_object, failure};
  return in_slot(used++, std::make_integer_sequence<int, SLOTS>());
}
