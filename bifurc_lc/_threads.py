"""The environment that holds each BLAS to one thread, for the command and its workers.

Work is spread over processes, so threads on top of them would only compete.
"""

ONE_THREAD = dict.fromkeys(
    ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)
