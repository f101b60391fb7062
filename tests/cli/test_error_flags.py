import numpy as np
import pandas as pd
import pytest

import lstkern

X, NOISE, KNOWN = np.random.default_rng(0).standard_normal((3, 120))
FIRM, YEAR = [f"firm {k // 6}" for k in range(120)], 2000 + np.arange(120) % 6
TABLE = pd.DataFrame({"price": X + NOISE, "x": X, "known": KNOWN, "firm": FIRM, "year": YEAR})


@pytest.mark.parametrize(
    ("flags", "arguments"),
    [
        ("--cov-type classical", {"cov_type": "classical"}),
        ("--maxlags 3", {"maxlags": 3}),
        ("--clusters firm", {"clusters": FIRM}),
        ("--clusters firm,year --offset known", {"clusters": [FIRM, YEAR], "offset": KNOWN}),
    ],
)
@pytest.mark.parametrize("model", [["--target", "price"], ["--formula", "price ~ ."]])
def test_the_flags_are_the_arguments_of_solve(result, model, flags, arguments):
    columns = ["price", "x", *(name for name in ("known", "firm", "year") if name in flags)]
    found = result(TABLE[columns].to_csv(index=False), *model, *flags.split())
    fit = lstkern.solve(X, TABLE.price, **arguments)
    assert list(found["coefficients"].values()) == pytest.approx(fit.params)
    assert list(found["stderr"].values()) == pytest.approx(fit.stderr)
    assert (found["cov_type"], found["df_resid"]) == (fit.cov_type, fit.df_resid)


def test_bad_flags(error):
    content = TABLE.to_csv(index=False)
    assert "needs clusters" in error(content, "--predictors", "x", "--cov-type", "cluster")
    assert "one or two columns" in error(content, "--clusters", "firm", "year", "known")
    gap = content.replace("firm 3", "", 1)
    assert "'firm' has a missing value in line 20" in error(gap, "--clusters", "firm")
