"""Cholesky factors of precision matrices."""

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import SuperLU, splu

JITTER = 1e-9  # as a share of the diagonal, against the rounding of finite differences
CROWDED = 10  # times the root of a matrix's size: the entries of a row that is as good as dense


def _factors(matrix: sparse.sparray, ordering: str) -> SuperLU:
    matrix = sparse.csc_matrix(matrix + sparse.diags_array(JITTER * matrix.diagonal()))
    matrix.indices, matrix.indptr = matrix.indices.astype(np.intc), matrix.indptr.astype(np.intc)
    return splu(matrix, permc_spec=ordering, diag_pivot_thresh=0.0, options={"SymmetricMode": True})


def sparse_order(pattern: sparse.sparray) -> np.ndarray:
    """One that keeps the factor of matrices with these entries sparse.

    Crowded rows, as of a region that meets every day, go last: they make minimum-degree ordering quadratic.
    """
    links = sparse.csr_array(pattern != 0, dtype=float)
    entries = np.diff(links.indptr)
    order, few = np.argsort(entries, kind="stable"), np.flatnonzero(entries <= CROWDED * len(entries) ** 0.5)
    if len(few):
        definite = (sparse.diags_array(entries + 1.0) - links)[few][:, few]
        order[: len(few)] = few[np.argsort(_factors(definite, "MMD_AT_PLUS_A").perm_c)]
    return order


def sparse_root(matrix: sparse.sparray) -> sparse.csc_array:
    """The lower factor, in the matrix's own order."""
    if not matrix.shape[0]:
        return sparse.csc_array((0, 0))
    factors = _factors(matrix, "NATURAL")
    return factors.L @ sparse.diags_array(np.sqrt(factors.U.diagonal()))


def inverse_root(matrix: np.ndarray, diagonal: np.ndarray) -> np.ndarray:
    for jitter in JITTER * 100.0 ** np.arange(7):
        root, failed = linalg.lapack.dpotrf(matrix + np.diag(jitter * diagonal), lower=True)
        if not failed:
            return np.ascontiguousarray(linalg.lapack.dtrtri(root, lower=True)[0])
    raise FloatingPointError("The posterior's curvature is not finite.")
