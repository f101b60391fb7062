"""Short runs of the coverage report. Each limit leaves about three standard errors of room."""

import pytest

from reports.coverage import coverage, outcome, rejections
from reports.samples import Design

# Among hundreds of samples, a few are ambiguous by chance.
pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::lstkern.FitWarning")]


@pytest.mark.parametrize(("errors", "outliers"), [("Gaussian", 0), ("t3", 0), ("Gaussian", 0.2)])
@pytest.mark.parametrize(
    ("n", "p", "low", "high"), [(100, 5, 93, 97), (60, 3, 93, 97), (25, 5, 90, 99)]
)
def test_coverage_of_slopes(errors, outliers, n, p, low, high):
    assert low <= coverage(Design(errors, n, p, outliers), 2000 // p).slopes <= high


@pytest.mark.parametrize("cov_type", ["classical", "HC"])
@pytest.mark.parametrize("alpha", [2, 4.5])
def test_coverage_of_the_intercept(alpha, cov_type):
    found = coverage(Design("Gaussian", 400, 3), 400, alpha=alpha, cov_type=cov_type)
    assert 92 <= found.intercept <= 98


def test_a_fixed_alpha_that_overfits_a_small_sample_widens_the_errors():
    assert 90 <= coverage(Design("Gaussian", 12, 2), 400, alpha=4.5).slopes <= 98


@pytest.mark.parametrize(
    "design",
    [
        Design("two groups", outliers=0.1),
        Design("deviation x"),
        Design("clusters", 400),
        Design("AR(1) 0.5", 500),
    ],
    ids=lambda design: design.errors,
)
def test_coverage_where_the_classical_errors_fail(design):
    assert 89 <= coverage(design, 400).slopes <= 98


def test_equal_variances_cost_little_and_get_no_note():
    found = outcome(Design("Gaussian", p=4), 200)
    assert found.length < 1.05
    assert found.advised < 2
    assert outcome(Design("lognormal x"), 50).advised > 90


def test_the_size_of_joint_tests():
    for share in rejections(Design("Gaussian", 120, 6), 400)[1:]:
        assert 2 <= share <= 8
