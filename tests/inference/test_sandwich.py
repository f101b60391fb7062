"""The kernel's scale and sandwich beside their statement in NumPy."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import erf

import lstkern
import reference


def within(z):
    return erf(z / np.sqrt(2))


def gaussian_rate(z):
    return z * np.sqrt(2 / np.pi) * np.exp(-z * z / 2) / within(z)


def unsmoothed(counted, width):
    z = np.linspace(8, 0.05, 160)
    counts = (within(z * (1 + width)) - within(z * (1 - width))) / (2 * width * within(z))
    return np.interp(counted, counts, gaussian_rate(z))


def scale_of(r, deviation, p):
    mean, scale, reach = 0, deviation, 3 * (1 + 2 * p / len(r))
    for _ in range(50):
        inside = r[np.abs(r - mean) <= reach * scale]
        mean, scale = inside.mean(), inside.std(ddof=p) / np.sqrt(1 - gaussian_rate(reach))
    return scale


def crossing_terms(u, kept, away, center, cutoff):
    """K and k, from the rows in a window about the cut-off."""
    width, h = min(0.6, 0.5 * (len(u) / 200) ** -0.2), np.sum(u * u, axis=1)
    near, outer = np.abs(np.abs(away) - cutoff) < width * cutoff, np.abs(away) > cutoff
    surplus = min((np.sum(near & ~outer) + 1) / (np.sum(near & outer) + 1), 1)
    w = near * (1 + np.sign(away) * center / cutoff) * np.where(outer, surplus, 1) / (2 * width)
    share = np.where(kept, 1, 1 / (1 + h))
    counted, axes = np.linalg.eigh((u.T * w * share) @ u)
    doubt = np.sqrt((w * share) ** 2 * h @ (u @ axes) ** 2)
    own = unsmoothed(counted + doubt / 2, width) * (1 + doubt / 2)
    pooled = counted * unsmoothed(counted.mean(), width) / counted.mean()
    rates = own + (pooled - own) * (2 / np.maximum((counted / doubt) ** 2, 2)) ** 2
    rates = np.minimum(rates, 1 - np.clip(doubt / 2, 0.05, 0.5))
    return (axes * rates) @ axes.T, axes @ (rates / counted * (w * np.sqrt(share) @ u @ axes))


def covariance_of(fit, W, scale):
    (n, p), kept, r, away = W.shape, fit.inlier_mask, fit.residuals, fit.residuals - fit.center
    to_params = np.linalg.inv(np.linalg.qr(W[kept], mode="r"))
    u, freedom = W @ to_params, kept.sum() - p
    crossing, pull = crossing_terms(u, kept, away, fit.center, fit.cutoff)
    scores = u * np.where(kept, r / (1 - kept * np.sum(u * u, axis=1)), 0)[:, None]
    scores += np.outer(np.sign(away), pull * 1.85 * fit.mad / n)
    derivative = np.eye(p) - crossing + np.outer(pull, u[np.abs(away) <= fit.mad].mean(axis=0))
    reach = np.sqrt(np.expm1(16 / freedom) * (freedom + p)) * scale
    widening = 1 + 8 * np.sum(~kept & (np.abs(r) < reach)) * p / freedom**2
    root = widening * to_params @ np.linalg.solve(derivative, scores.T)
    return root @ root.T


# LAPACK takes over from 49 parameters, and rows are summed in segments from 4,096.
@pytest.mark.parametrize(("n", "p"), [(200, 2), (300, 5), (2000, 48), (2000, 49), (9000, 11)])
def test_it_is_the_statement(n, p):
    rng = np.random.default_rng(p)
    X = rng.standard_normal((n, p - 1)) + 5
    y = X.sum(axis=1) + rng.standard_t(5, n) + 30 * (rng.random(n) < 0.1)
    fit = lstkern.solve(X, y, alpha=3.5, cov_type="HC")
    deviation = np.sqrt(fit.objective / (fit.inlier_mask.sum() - p))
    scale = scale_of(fit.residuals, deviation, p)
    assert fit.scale == pytest.approx(scale, rel=1e-10)
    expected = covariance_of(fit, reference.design(X), scale)
    assert_allclose(fit.cov_params(), expected, atol=1e-8 * np.abs(expected).max())
