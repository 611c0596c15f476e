"""Sparse matrices that share a pattern. SciPy's constructors check it anew, which outweighs a small solve."""

from copy import copy
from typing import TypeVar

from scipy import sparse

from bifurc_lc._types import Array

Matrix = TypeVar("Matrix", sparse.bsr_array, sparse.csr_array, sparse.csc_array)


def with_data(pattern: Matrix, data: Array) -> Matrix:
    matrix = copy(pattern)
    matrix.data = data
    return matrix
