"""auto stops when pixels that it does not fit gain no more."""

import numpy as np
from support.scans import distance, simulated

from napari_phebie import Settings, reconstruct
from napari_phebie.analysis.errors import errors_from_truth

NEEDLESS = Settings(instrument="ideal", modes=3, refine_positions=True, defocus_um=1000)


def test_a_stop_costs_little_and_resumes_to_the_same_end():
    scan = simulated(frames=100, photons=2e4)
    stopped = reconstruct(scan, NEEDLESS)
    on_and_on = reconstruct(scan, NEEDLESS.replace(tolerance=0, iterations=2 * stopped.iterations))
    assert (stopped.ending, on_and_on.ending) == ("converged", "finished")
    assert (stopped.hides_pixels.sum(), on_and_on.hides_pixels.sum()) == (16, 0)
    early, late = (errors_from_truth(one, scan.truth).object for one in (stopped, on_and_on))
    assert early < 1.05 * late
    assert (np.diff(stopped.history["objective"]) <= 0).all()
    resumed = reconstruct(scan, NEEDLESS, start=reconstruct(scan, NEEDLESS.replace(iterations=55)))
    assert resumed.iterations == stopped.iterations
    assert distance(resumed.object, stopped.object) < 1e-4
