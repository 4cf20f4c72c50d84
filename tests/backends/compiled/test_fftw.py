"""FFTW itself, and SciPy where pyFFTW hides FFTW's symbols."""

import signal
import sys
import threading

import pytest
from scipy import fft
from support.scans import QUICK, assert_same, simulated

from napari_phebie import reconstruct
from napari_phebie.backends.compiled import fftw


@pytest.fixture
def hide_fftw(monkeypatch):
    """Returns a function that hides it, and takes what to do at each forward transform."""

    def hide(each_time):
        honest = fft.fft2
        monkeypatch.setattr(fft, "fft2", lambda wave: each_time() or honest(wave))
        monkeypatch.setattr(fftw, "_find_library", lambda: None)
        fftw.plans_for.cache_clear()

    yield hide
    fftw.plans_for.cache_clear()


@pytest.mark.skipif(sys.platform != "linux", reason="other builds of pyFFTW may hide its symbols")
def test_fftw_itself_is_called():
    assert not fftw.plans_for((12, 10)).calls_python


@pytest.mark.parametrize("solver", ["phebie-2", "auto"])
def test_scipy_gives_the_same_run(hide_fftw, solver):
    scan, settings, calls = (
        simulated(whole_pixels=True),
        QUICK.replace(solver=solver, iterations=2, estimate_error=False),
        [],
    )
    expected = reconstruct(scan, settings)
    hide_fftw(lambda: calls.append(None))
    assert_same(reconstruct(scan, settings), expected)
    assert len(calls) >= 3 * len(scan)


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize(("solver", "at"), [("phebie-2", 0), ("phebie-2", 250), ("epie", 150)])
def test_ctrl_c_within_a_transform_ends_the_run(hide_fftw, request, solver, at):
    scan, calls = simulated(whole_pixels=True), iter(range(10**6))

    def press():
        if next(calls) == at:
            signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)

    hide_fftw(press)
    # A shell starts its background jobs with the signal ignored.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, before))
    with pytest.raises(KeyboardInterrupt):
        reconstruct(scan, QUICK.replace(solver=solver, threads=1))
