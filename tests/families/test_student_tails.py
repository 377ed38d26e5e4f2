"""The derivatives of Student's CDF, against mpmath's."""

import mpmath as mp
import numpy as np
import pytest

from optgroup.families.builtin import NAMED


@pytest.mark.parametrize("x", [-30.0, -0.7, 2.5])
def test_derivatives_of_the_cdf(x):
    def cdf(log_df, loc, log_scale):
        df, z = mp.exp(log_df), (x - loc) / mp.exp(log_scale)
        tail = mp.betainc(df / 2, 0.5, 0, df / (df + z * z), regularized=True) / 2
        return tail if z < 0 else 1 - tail

    point, axes = (1.2, 0.5, 0.3), np.eye(3, dtype=int)
    first = [float(mp.diff(cdf, point, i.tolist())) for i in axes]
    second = [[float(mp.diff(cdf, point, (i + j).tolist())) for j in axes] for i in axes]
    terms = NAMED["student_t"].tail_terms(np.array([[x]]), np.array(point)[:, None], (0, 1, 2))
    assert terms.gradient.ravel() == pytest.approx(first, rel=1e-8)
    assert terms.hessian(np.ones((1, 1)))[..., 0] == pytest.approx(np.array(second), rel=1e-5)
