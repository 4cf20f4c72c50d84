"""A diffraction pattern taken without a specimen. It gives the probe's modulus in the far field."""

from contextlib import suppress
from pathlib import Path

import numpy as np
from scipy import fft

from napari_phebie.io.probes import read_probe
from napari_phebie.io.single_images import read_mean_image
from napari_phebie.io.stacks import Stack
from napari_phebie.model.arrays import Real, centre_of_mass, cut_out, intensity, size_of
from napari_phebie.model.errors import NeedsSettingsError, PhebieError
from napari_phebie.model.recording import Recording
from napari_phebie.model.scan import Scan
from napari_phebie.physics.propagators import propagator_for
from napari_phebie.physics.waves import resampled
from napari_phebie.prepare.detector import Survey
from napari_phebie.prepare.frames import read_prepared

_ALIKE = 0.5
"""A picture that correlates less than this with the mean frame does not show the same beam."""


def aperture_in(path: Path, scan: Scan) -> Real | None:
    """Prepared as the frames were. None if the file holds a probe, or nothing that could be one.

    Real numbers could be either, so they are whichever is more like the mean frame.
    """
    probe = image = None
    with suppress(PhebieError):
        probe = read_probe(path)[0]
    if probe is None:
        with suppress(PhebieError):
            image = read_mean_image(path)
    elif not probe.imag.any():
        image = probe.real.mean(axis=0)
    if image is None:
        return None
    pattern, mean = _as_a_frame(image, path, scan), scan.statistics.mean_frame
    likeness = _correlation(pattern, mean)
    if probe is not None:
        propagator = propagator_for(scan.geometry, scan.frame_size)
        predicted = intensity(propagator.forward(resampled(probe, scan.frame_size)))
        return pattern if likeness > max(_correlation(predicted, mean), _ALIKE) else None
    if not likeness > _ALIKE:
        raise NeedsSettingsError(
            f"{path.name} holds no probe, and its picture of {image.shape[0]} × {image.shape[1]} "
            f"pixels does not show the beam of {scan.name}. Choose a result, an array of complex "
            "numbers, or a pattern taken without a specimen on the same detector.",
            ("probe_from",),
        )
    return pattern


def _as_a_frame(image: Real, path: Path, scan: Scan) -> Real:
    detector, mean = scan.detector, np.nan_to_num(scan.statistics.mean_frame)
    if isinstance(detector, Survey) and image.shape == detector.preview.shape:
        ways = (image, fft.ifftshift(image)) if detector.beam_at_corner else (image,)
        recordings = (Recording(path, "", Stack.of(path, one)) for one in ways)
        frames = (read_prepared(one, detector, scan.settings, slice(1))[0][0] for one in recordings)
        return max(frames, key=lambda frame: _correlation(frame, mean))
    if image.shape == mean.shape:
        return np.maximum(image, 0)
    beams = [np.array(one.shape) // 2 + centre_of_mass(np.fmax(one, 0)) for one in (image, mean)]
    top, left = np.rint(beams[0] - beams[1]).astype(int).tolist()
    return np.maximum(cut_out(image, (top, left), size_of(mean)), 0)


def _correlation(first: Real, second: Real) -> float:
    """Of their roots, where both are measured."""
    both = np.isfinite(first + second)
    one, other = (root - root.mean() for root in np.sqrt([first[both], second[both]], dtype=float))
    return float((one * other).sum() / max(np.sqrt((one**2).sum() * (other**2).sum()), 1e-300))
