"""Fill Numba's cache, or each process of the tests would compile the same kernels at once."""

from rtproc.backends import choose_backend
from rtproc.diagnostics.comparison import CASES, compare

if __name__ == "__main__":
    cpu = choose_backend("cpu")
    for case in CASES.values():
        compare(case, cpu, cpu)
