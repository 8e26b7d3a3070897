"""Quaternion matrices as real ones.

A vector of N quaternions is 4N reals, parts (1, i, j, k) side by side. An N × M quaternion
matrix is the real 4N × 4M matrix whose 4 × 4 blocks multiply from the left. Its transpose is
then the conjugate transpose, and BLAS does the products.
"""

import numpy as np

from bsstool.numerics.arrays import Array

_PART = np.array([[0, 1, 2, 3], [1, 0, 3, 2], [2, 3, 0, 1], [3, 2, 1, 0]])
_SIGN = np.array([[1, -1, -1, -1], [1, 1, -1, 1], [1, 1, 1, -1], [1, -1, 1, 1]])
# LEFT[a] @ q is the a-th unit times q.
LEFT = np.array([np.where(a == _PART, _SIGN, 0) for a in range(4)], dtype=np.float64)


def as_real(parts: Array) -> Array:
    """(N, M, 4) → (4N, 4M)."""
    blocks = (parts.reshape(-1, 4) @ LEFT.reshape(4, 16)).reshape(*parts.shape[:2], 4, 4)
    return blocks.transpose(0, 2, 1, 3).reshape(4 * parts.shape[0], 4 * parts.shape[1])


def as_parts(matrix: Array) -> Array:
    """(4N, 4M) → (N, M, 4): the quaternion matrix that is nearest to a real one."""
    rows, columns = matrix.shape[0] // 4, matrix.shape[1] // 4
    blocks = matrix.reshape(rows, 4, columns, 4).transpose(0, 2, 1, 3).reshape(-1, 16)
    return (blocks @ LEFT.reshape(4, 16).T).reshape(rows, columns, 4) / 4


def diagonal_blocks(matrix: Array) -> Array:
    """(4N, 4N) → (N, 4, 4)."""
    return np.einsum("kakb->kab", matrix.reshape(len(matrix) // 4, 4, -1, 4))


def whitener(real_covariance: Array) -> Array:
    """Eq. 17, V = Λ^(-1/2)·Eᴴ, from the parts' real covariance. Null directions are dropped."""
    variances, axes = np.linalg.eigh(4 * as_real(as_parts(real_covariance)))  # of E{x·xᴴ}
    rows: list[Array] = []
    # Each eigenvalue comes four times; any one of its real eigenvectors is the quaternion one.
    for variance, axis in zip(variances[::-1], axes.T[::-1], strict=True):
        for row in rows:
            axis = axis - row.T @ (row @ axis) / (row[0] @ row[0])
        if variance > 1e-11 * variances[-1] and np.linalg.norm(axis) > 0.4:
            row = as_real(axis.reshape(-1, 1, 4)).T / np.linalg.norm(axis)
            rows.append(_with_real_peak(row) / np.sqrt(variance))
    return np.vstack(rows)


def _with_real_peak(row: Array) -> Array:
    """A quaternion row (4, 4N), turned so that its largest entry is real and positive.

    Which of the four eigenvectors LAPACK returns depends on rounding, and so would the fit's start.
    """
    entries = row.reshape(4, -1, 4)
    peak = entries[:, np.vecdot(entries[0], entries[0]).argmax()]
    return peak.T @ row / np.linalg.norm(peak[0])


def improperness(covariances: Array) -> Array:
    """Eq. 27 from real covariances (N, 4, 4): 0 for a proper source, 1 for a real one."""
    total = np.zeros(len(covariances))
    for axis in (1, 2, 3):
        conjugated_involution = np.where(np.arange(4) == axis, -1.0, 1.0)  # q^(axis)*
        products = np.einsum("nab,acb,b->nc", covariances, LEFT, conjugated_involution)
        total += np.linalg.norm(products, axis=1)
    return total / (3 * np.trace(covariances, axis1=1, axis2=2))


def row_index(gains: Array) -> Array:
    """Eq. 28 in dB for each row of |W·V·A|, with the "− 1" that the paper leaves out."""
    leaked = (gains**2).sum(axis=1) / gains.max(axis=1) ** 2 - 1
    return 10 * np.log10(np.maximum(leaked / gains.shape[1], 1e-30))
