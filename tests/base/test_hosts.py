"""Long work, threads, forks and other hosts."""

import itertools
import os
import textwrap
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import joblib
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import lstkern
from benchmarks.scenarios import draw
from lstkern._base import threads

# Each would run for minutes, so a test that ends has been interrupted.
LONG_CALLS = {
    "auto": "lstkern.solve(wide, wide[:, 0] ** 3, n_starts=10**5)",
    "aa1": "lstkern.solve(wide, wide[:, 0] ** 3, 'aa1', literal=True, max_fits=10**6)",
    "aa2": "lstkern.solve(wide, wide[:, 0] ** 3, 'aa2', n_draws=10**6)",
    "exact": "lstkern.solve_many(wide[:32, :2], wide[:32, 2:], 'exact')",
    "python": "lstkern.solve(wide, wide[:, 0], lambda p, _: iter(lambda: [0.0] * p.p, None))",
}


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="needs signals")
@pytest.mark.parametrize("name", LONG_CALLS)
def test_ctrl_c_stops_the_search_and_leaves_the_library_usable(python, name):
    code = f"""
        import os, signal, threading, numpy, lstkern
        signal.signal(signal.SIGINT, signal.default_int_handler)
        wide = numpy.random.default_rng(0).standard_normal((3000, 150))
        threading.Timer(0.4, os.kill, [os.getpid(), signal.SIGINT]).start()
        try:
            {LONG_CALLS[name]}
        except KeyboardInterrupt:
            print(lstkern.solve(range(9), [0, 2, 4, 6, 8, 10, 12, 14, 99]).coef.round(6))
    """
    assert python(textwrap.dedent(code)).stdout == "[2.]\n"


@pytest.mark.parametrize("limit", [1e-9, 0.05])
@pytest.mark.parametrize(
    ("strategy", "options"),
    [
        ("auto", {"n_starts": 10**6}),
        ("aa2", {"n_draws": 10**6}),
        ("aa1", {"max_pairs": 10**6, "max_fits": 10**6}),
    ],
)
def test_the_time_limit_returns_the_best_so_far(strategy, options, limit):
    case = draw("leverage", 300, 5)
    fit = lstkern.solve(case.X, case.y, strategy, time_limit=limit, **options)
    assert (fit.info["stop_reason"], fit.converged) == ("time_limit", False)
    assert "time limit" in fit.summary()
    assert fit.objective == pytest.approx(lstkern.objective(case.X, case.y, fit.params))
    assert case.error(fit.params) < 0.2


def test_the_time_limit_ends_an_endless_strategy_and_rescues_an_idle_one():
    case = draw("vertical", 100, 3)

    def idle(problem, rng):
        while not problem.should_stop():
            time.sleep(0.001)

    for strategy in (idle, lambda problem, _: itertools.repeat(problem.from_original(case.truth))):
        fit = lstkern.solve(case.X, case.y, strategy, time_limit=0.02)
        assert fit.info["stop_reason"] == "time_limit"
        assert_allclose(fit.params, case.oracle())


def test_an_ample_time_limit_changes_nothing():
    X, y, *_ = draw("vertical", 2000, 5)
    assert lstkern.solve(X, y, time_limit=1e6).info == lstkern.solve(X, y).info


def test_progress_shows_a_bar(capsys):
    X, y, *_ = draw("vertical", 100, 3)
    assert_array_equal(lstkern.solve(X, y, progress=True).params, lstkern.solve(X, y).params)
    assert "auto: 100%" in capsys.readouterr().err


def test_the_search_releases_the_gil():
    X, y, *_ = draw("vertical", 300, 5)
    arguments = {"n_draws": 10**6, "time_limit": 0.5, "n_jobs": 1}
    search = threading.Thread(target=lstkern.solve, args=(X, y, "aa2"), kwargs=arguments)
    search.start()
    turns = 0
    while search.is_alive():
        time.sleep(0.001)
        turns += 1
    assert turns > 20


def test_many_python_threads():
    cases = [draw("leverage", 200 + 400 * seed, 6, seed=seed) for seed in range(8)] * 4
    expected = [lstkern.solve(case.X, case.y).params for case in cases]
    with ThreadPoolExecutor(8) as pool:
        found = pool.map(lambda case: lstkern.solve(case.X, case.y, n_jobs=2).params, cases)
    assert_array_equal(list(found), expected)


@pytest.mark.parametrize("options", ["", "'aa2', n_draws=10**6, progress=True"])
def test_python_exits_while_a_daemon_thread_fits(python, options):
    code = f"""
        import threading, time, numpy, lstkern, tqdm.auto
        table = numpy.random.default_rng(0).standard_normal((20000, 9))
        def fit():
            while True:
                lstkern.solve(table[:, 1:], table[:, 0], {options})
        class SlowExit:
            def __del__(self, sleep=time.sleep):
                sleep(0.3)
        time.slow_exit = SlowExit()
        threading.Thread(target=fit, daemon=True).start()
        time.sleep(0.3)
    """
    assert python(textwrap.dedent(code), check=False).returncode == 0


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_forked_child(python):
    code = """
        import multiprocessing, numpy, lstkern
        table = numpy.random.default_rng(0).standard_normal((5000, 9))
        def fit(_):
            return lstkern.solve(table[:, 1:], table[:, 0], n_jobs=2).objective
        first = fit(0)
        with multiprocessing.get_context("fork").Pool(2) as pool:
            print(pool.map(fit, range(4)) == [first] * 4)
    """
    assert python(textwrap.dedent(code)).stdout == "True\n"


@pytest.mark.slow
@pytest.mark.parametrize("backend", ["loky", "threading", "multiprocessing"])
def test_joblib_workers_do_not_oversubscribe(backend):
    cores = max(2, joblib.cpu_count())
    run = joblib.Parallel(n_jobs=cores, backend=backend)
    assert set(run(joblib.delayed(threads.default_threads)() for _ in range(8))) == {1}


def test_numpys_global_state_is_left_alone(strategy):
    X, y, *_ = draw("vertical", 100, 3)
    before = repr(np.random.get_state())  # noqa: NPY002
    fit = lstkern.solve(X, y, strategy, random_state=None)
    fit.bootstrap(3, random_state=None)
    fit.outlier_map()
    assert repr(np.random.get_state()) == before  # noqa: NPY002


@pytest.mark.slow
@pytest.mark.parametrize("run", range(4))
def test_threads_may_be_the_first_to_use_its_names(run, python):
    code = """
import sys, threading, lstkern
from concurrent.futures import ThreadPoolExecutor

sys.setswitchinterval(1e-5)
names = [*lstkern.__all__, "plugin", "distributed"]
together = threading.Barrier(len(names))
with ThreadPoolExecutor(len(names)) as pool:
    print(all(pool.map(lambda name: (together.wait(), getattr(lstkern, name))[1], names)))
"""
    assert python(code).stdout == "True\n"
