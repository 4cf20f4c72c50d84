"""The shifts that make views consistent with one rigid specimen."""

import numpy as np
import scipy
from scipy import fft, ndimage

from napari_phebie.model.arrays import Mask, Real
from napari_phebie.series.projector import Projector

_ROUNDS, _MATCHINGS = 4, 30
_EDGE_PX = 3


def shifted(profiles: Real, shifts: Real) -> Real:
    """Each along its last axis, with its end values beyond its ends."""
    pairs = zip(profiles, shifts, strict=True)
    return np.array([ndimage.shift(one, by, mode="nearest") for one, by in pairs])


def vertical_shifts(masses: Real, kept: Mask) -> Real:
    """A row's mass, (views, rows), does not depend on the angle. The mean shift is 0."""
    slopes, rows = ndimage.gaussian_filter1d(masses, 1.0, order=1), np.arange(masses.shape[1])
    tapered = scipy.signal.detrend(slopes, type="constant") * scipy.signal.windows.tukey(
        len(rows), 0.3
    )
    norms = np.where(kept, np.linalg.norm(tapered, axis=1), np.nan)
    usual = tapered[np.nanargmin(abs(norms - np.nanmedian(norms)))]
    near = abs(lags := scipy.signal.correlation_lags(len(rows), len(rows))) <= len(rows) // 3
    shifts = np.array(
        [lags[near][scipy.signal.correlate(usual, one)[near].argmax()] for one in tapered], float
    )
    for _ in range(_ROUNDS):
        shifts -= np.median(shifts[kept])
        moved = shifted(slopes, shifts)
        reference = np.median(moved[kept], axis=0)
        for view, own in enumerate(moved):
            seen = abs(rows - shifts[view] - rows.mean()) < rows.mean() - _EDGE_PX
            basis = np.transpose([np.gradient(reference), reference, np.ones(len(rows))])[seen]
            shifts[view] += np.clip(np.linalg.lstsq(basis, (own - reference)[seen])[0][0], -1, 1)
    return shifts - shifts[kept].mean()


def matched_to_volume(sinograms: Real, angles_deg: Real) -> tuple[Real, Real]:
    """Further shifts across, for (slabs, views, columns) that are centred on the axis.

    Also each view's squared distance from the volume's projection. Only as much detail counts as
    the views sample; any finer, and each view would match its own streaks.
    """
    count, width = sinograms.shape[1:]
    coarse = int(np.clip(count // 2, 8, min(width, 128)))
    padded = np.pad(sinograms, ((0, 0), (0, 0), (width - width // 2, width // 2)))
    k = fft.rfftfreq(2 * coarse)
    spectra = fft.rfft(fft.ifftshift(padded, axes=-1))[..., : len(k)] * np.cos(np.pi * k) ** 2
    columns = (np.arange(coarse) - coarse // 2) % (2 * coarse)
    projector, radii = Projector(angles_deg, coarse), np.arange(coarse) - coarse // 2
    inside = np.hypot(radii[:, None], radii) <= coarse / 2
    wobble = np.transpose([np.cos(np.radians(angles_deg)), np.sin(np.radians(angles_deg))])
    volume, shifts = np.zeros((len(spectra), coarse, coarse)), np.zeros(count)
    model = np.zeros((len(spectra), count, coarse))
    for matching in range(_MATCHINGS):
        moved = spectra * np.exp(-2j * np.pi * np.outer(shifts, k))
        views, slopes = (fft.irfft(one)[..., columns] for one in (moved, moved * 2j * np.pi * k))
        for slab, own in enumerate(views):
            volume[slab] += 0.8 * inside * projector.back_projected(own - model[slab]).real
            model[slab] = projector.projected(volume[slab]).real
        if matching > _MATCHINGS // 4:
            step = ((views - model) * slopes).sum(axis=(0, 2)) / (
                np.square(slopes).sum(axis=(0, 2)) + 1e-30
            )
            shifts += (
                step - wobble @ np.linalg.lstsq(wobble, step)[0]
            )  # That only moves the volume.
    return shifts * width / coarse, np.square(views - model).sum(axis=(0, 2)) / np.square(
        model
    ).sum() * count
