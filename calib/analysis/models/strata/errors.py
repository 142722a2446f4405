"""The covariance of the fixed effects, and Satterthwaite's degrees of freedom for combinations of them."""

from __future__ import annotations

import numpy as np

from calib.analysis.models.strata.groups import Groups
from calib.analysis.models.strata.reml import Likelihood

_STEP = 1e-4  # of the central differences
_FLOOR = 1e-10  # of the model's variance, so that an effect of 0 in every group is not tested against rounding error
_ALONE = 1 - 1e-6  # above this leverage, a group alone decides a combination


class ModelErrors:
    """The errors that the variance components imply, as in lmerTest, with one component beside the residual.

    The degrees of freedom of a variance v are 2 / Var(log v), by the delta method. With the residual variance profiled
    out, Var(log v) is 2 / (n - p), plus what the uncertainty of the one parameter adds. A component that is estimated
    to be 0 adds nothing.
    """

    def __init__(self, likelihood: Likelihood, parameters: np.ndarray, covariance: np.ndarray) -> None:
        self.covariance, self._df = covariance, likelihood.df
        self._slope = np.zeros_like(covariance)  # of the covariance, per standard error of the parameter
        if parameters[0] > _STEP:
            above, below = likelihood.at(parameters + _STEP), likelihood.at(parameters - _STEP)
            if (curvature := (above.gradient - below.gradient)[0] / (2 * _STEP)) > 0:
                slope = likelihood.scale**2 * (above.covariance - below.covariance) / (2 * _STEP)
                self._slope = slope * np.sqrt(2 / curvature)

    def df(self, contrasts: np.ndarray) -> float:
        """The degrees of freedom of the sum of the rows' variances."""
        variance = ((contrasts @ self.covariance) * contrasts).sum()
        relative = ((contrasts @ self._slope) * contrasts).sum() / variance if variance > 0 else 0.0
        return float(2 / (2 / self._df + relative**2))


class GroupErrors:
    """The errors that the groups show by disagreeing: Bell and McCaffrey's (2002) bias-reduced sandwich, or CR2.

    The variance components only weigh the runs and set the degrees of freedom. So the errors hold where those are
    wrong or estimated to be 0, and where the groups differ in their noise. In a balanced table, the error of an effect
    is the standard error of the mean of the groups' own effects.
    """

    def __init__(
        self, groups: Groups, basis: np.ndarray, from_basis: np.ndarray, residuals: np.ndarray, variance: float
    ) -> None:
        """Take an orthonormal `basis` of the whitened columns. `from_basis` turns its coefficients into theirs."""
        self._from_basis = from_basis
        leverages, axes = np.linalg.eigh(groups.products(basis, basis))
        self._leverages, self._axes = leverages.clip(0, 1), axes
        alone = leverages > _ALONE
        self._inflation = np.where(alone, 0.0, (1 - leverages.clip(0, _ALONE)) ** -0.5)
        scores = np.einsum("gja,gj->ga", axes, groups.products(basis, residuals[:, None])[:, :, 0])
        influences = np.einsum("gja,ga->gj", axes, self._inflation * scores) @ from_basis.T
        unseen = axes.transpose(0, 2, 1)[alone] @ from_basis.T  # no other group can disagree, so the model stands in
        from_model = variance * (unseen.T @ unseen + _FLOOR * from_basis @ from_basis.T)
        self.covariance = influences.T @ influences + from_model

    def df(self, contrasts: np.ndarray) -> float:
        """The degrees of freedom of the rows' summed variances: tr(M)² / tr(M²), for that quadratic form's matrix M."""
        own = contrasts @ self._from_basis
        along = (own / max(np.linalg.norm(own), 1e-300)) @ self._axes
        shares = along * np.sqrt(self._leverages)[:, None]
        links = (along * (self._leverages * self._inflation)[:, None]) @ self._axes.transpose(0, 2, 1)
        flat = links.reshape(-1, links.shape[2])
        diagonal = ((shares @ shares.transpose(0, 2, 1)) ** 2).sum()
        off_diagonal = ((flat.T @ flat) ** 2).sum() - ((links @ links.transpose(0, 2, 1)) ** 2).sum()
        return float(max(1.0, 1 / (diagonal + off_diagonal))) if own.any() else float(len(self._axes) - 1)
