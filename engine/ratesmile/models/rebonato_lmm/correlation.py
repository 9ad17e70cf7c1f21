"""The joint correlation of the rates and their volatilities, [[rho, phi], [phi′, theta]], and its repair."""

from typing import NamedTuple

import numpy as np
import scipy.linalg

from ratesmile.base.arrays import Matrix, Vector

_SLACK = 1e-7  # a negative eigenvalue this small is rounding
_WHOLE_BLEND = (
    0.99  # with singular matrices only the slack keeps a blend short of 1, and it would add factors
)


class JointCorrelation(NamedTuple):
    rates: Matrix  # rho, (periods, periods)
    vols: Matrix  # theta
    cross: Matrix  # phi: rows are rates, columns vols

    def matrix(self) -> Matrix:
        return np.vstack([np.hstack([self.rates, self.cross]), np.hstack([self.cross.T, self.vols])])


def cross_correlation(own: Vector, fall: Matrix) -> Matrix:
    """phi_ij = sign(phi_ii) sqrt(|phi_ii phi_jj|) fall_ij."""
    roots = np.sqrt(np.abs(own))
    cross: Matrix = np.outer(np.sign(own) * roots, roots) * fall
    return cross


def cross_fall(starts: Vector, later_rate: float, later_vol: float) -> Matrix:
    """Eq 38: one decay where the rate's period is the later, and another where the vol's is."""
    gaps = np.subtract.outer(starts, starts)
    fall: Matrix = np.exp(-np.where(gaps > 0, later_rate, later_vol) * np.abs(gaps))
    return fall


def blended(joint: JointCorrelation) -> tuple[JointCorrelation, float]:
    """The least blend towards a valid matrix that leaves no negative eigenvalue, and its share.

    In that matrix each vol is driven by its own rate and by noise with the correlation theta. It has the
    same rho and phi_ii, so no caplet changes, as it would if eigenvalues were clipped.
    """
    posted, slack = joint.matrix(), _SLACK * np.eye(2 * len(joint.rates))
    if scipy.linalg.lapack.dpotrf(posted + slack)[1] == 0:  # Cholesky's method succeeds
        return joint, 0.0
    own = np.diag(joint.cross)
    rest = np.sqrt(np.maximum(1 - own * own, 0.0))
    vols = np.outer(own, own) * joint.rates + np.outer(rest, rest) * joint.vols
    valid = JointCorrelation(joint.rates, vols, joint.rates * own)
    # valid − y (valid − posted) turns singular where 1 / y is this pencil's largest eigenvalue.
    target = valid.matrix()
    share = 1 - 1 / max(float(scipy.linalg.eigvalsh(target - posted, target + slack)[-1]), 1.0)
    if share > _WHOLE_BLEND:
        return valid, 1.0
    return JointCorrelation(
        *(old + share * (new - old) for old, new in zip(joint, valid, strict=True))
    ), share
