"""Replacing the functions through which CuPy reaches CUDA.

CuPy's compiled modules call one another through C function pointers, which each module publishes
in the capsules of its `__pyx_capi__` and the others read when they are imported. A capsule's name
is the function's C signature.
"""

import ctypes
import re

from tests.gpu.emulator.build import support

_TYPES = {
    "int": ctypes.c_int,
    "unsigned int": ctypes.c_uint,
    "size_t": ctypes.c_size_t,
    "intptr_t": ctypes.c_ssize_t,
}
_OBJECT = "PyObject *"
_capsule_name = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)(
    ("PyCapsule_GetName", ctypes.pythonapi)
)
_set_pointer = ctypes.PYFUNCTYPE(ctypes.c_int, ctypes.py_object, ctypes.c_void_p)(
    ("PyCapsule_SetPointer", ctypes.pythonapi)
)
_handlers = []


def _decode(kind, word):
    if kind == _OBJECT:
        return ctypes.cast(word, ctypes.py_object).value
    return _TYPES[kind](word).value


def replace(module, name, function):
    """For callers in C and in Python alike. `function` gets the required arguments only."""
    capsule = module.__pyx_capi__[name]
    result, listed = re.fullmatch(r"(.*?) ?\((.*)\)", _capsule_name(capsule).decode()).groups()
    required = listed.partition("int __pyx_skip_dispatch")[0].split(",")
    kinds = [kind.strip() for kind in required if kind.strip() not in ("", "void")]

    def handler(*words):
        return function(*map(_decode, kinds, words))

    make = support("trampolines.cpp").make_trampoline
    make.argtypes = [ctypes.py_object, ctypes.c_bool, ctypes.c_ssize_t]
    make.restype = ctypes.c_void_p
    _handlers.append(handler)
    _set_pointer(capsule, make(handler, result == _OBJECT, -1 if result == "int" else 0))
    if hasattr(module, name):
        setattr(module, name, function)
