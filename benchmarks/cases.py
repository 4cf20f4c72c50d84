"""Seeded random experiments that span what a beamline might bring."""

from collections.abc import Callable
from typing import Any, NamedTuple

import flaws
import numpy as np

from napari_phebie import Scan, simulate
from napari_phebie.model.arrays import Real
from napari_phebie.model.geometry import wavelength_from_energy
from napari_phebie.simulation.camera import read_out, spoil_frames
from napari_phebie.simulation.settings import SimulationSettings


def random_experiment(seed: int, size: int = 0) -> SimulationSettings:
    rng = np.random.default_rng([2015, seed])
    drawn = int(rng.choice([64, 96, 128, 256], p=[0.35, 0.25, 0.3, 0.1]))
    size = size or drawn
    base = SimulationSettings(frame_size=size)
    wavelength_m = wavelength_from_energy(base.energy_kev * 1e3)
    pixel_m = wavelength_m * base.distance_m / (size * base.detector_pixel_um * 1e-6)
    width_px = rng.uniform(0.2, 0.5) * size
    sign = rng.choice([-1, 1])
    if seed % 5 < 2:
        probe, aperture = "pinhole", width_px / size
        defocus_m = sign * rng.uniform(0, 0.08) * (width_px * pixel_m) ** 2 / wavelength_m
    else:
        probe, aperture = "zone-plate", rng.uniform(0.2, 0.55)
        defocus_m = sign * width_px * pixel_m**2 / (aperture * wavelength_m)
    strong = rng.random() < 0.6
    return base.replace(
        seed=seed,
        probe=probe,
        aperture=aperture,
        defocus_um=defocus_m * 1e6,
        aberration_rad=rng.choice([0, 0.3, 0.7]),
        specimen=rng.choice(["diatoms", "chip", "star", "clouds"]),
        absorption=rng.uniform(0.2, 0.7) if strong else rng.uniform(0, 0.05),
        phase_shift_rad=rng.uniform(1, 3) if strong else rng.uniform(0.15, 0.5),
        path=rng.choice(["raster", "jittered", "spiral"]),
        frames=int(rng.choice([144, 225, 324])),
        step_px=width_px * rng.uniform(0.15, 0.33),
        whole_pixels=bool(rng.random() < 0.3),
        photons=10.0 ** rng.integers(4, 9),
    )


Changes = dict[str, Any]


def _either(rng: np.random.Generator, *options: Changes) -> Changes:
    return options[rng.integers(len(options))]


def _signed(rng: np.random.Generator, low: float, high: float) -> float:
    return float(rng.choice([-1, 1]) * rng.uniform(low, high))


def _camera(rng: np.random.Generator, _: SimulationSettings) -> Changes:
    gain = 10 ** rng.uniform(-0.6, 1)
    noise = gain * 10 ** rng.uniform(-0.5, 0.7)
    return {
        "counts_per_photon": gain,
        "read_noise": noise,
        "offset": 5 * noise + rng.uniform(20, 300),
    }


def _drift(rng: np.random.Generator, case: SimulationSettings) -> Changes:
    focus_um = _signed(rng, 0.1, 0.3) * max(abs(case.defocus_um), 30_000 / case.frame_size)
    return {
        "focus_drift_um": focus_um,
        "pointing_drift_px": rng.choice([0, rng.uniform(0.05, 0.3)]),
    }


FLAWS: dict[str, Callable[[np.random.Generator, SimulationSettings], Changes]] = {
    "orientation": lambda rng, _: _either(
        rng, {"flip_rows": True}, {"transpose": True}, {"transpose": True, "flip_rows": True}
    ),
    "rotation": lambda rng, _: {"scan_angle_deg": _signed(rng, 2, 88)},
    "scale": lambda rng, _: {"scale_error": _signed(rng, 0.02, 0.15)},
    "positions": lambda rng, _: {
        str(rng.choice(["position_error_px", "position_drift_px"])): rng.uniform(0.5, 4) / 2**0.5
    },
    "coherence": lambda rng, _: _either(
        rng,
        {"incoherence": rng.uniform(0.1, 0.4)},
        {"vibration_px": rng.uniform(0.4, 1)},
        {"fly_scan": rng.uniform(0.4, 0.8)},
    ),
    "intensity": lambda rng, _: _either(
        rng, {"flicker": rng.uniform(0.03, 0.2)}, {"decay": rng.uniform(0.1, 0.4)}
    ),
    "varying-beam": _drift,
    "background": lambda rng, _: {"background": 10 ** rng.uniform(-2.3, -1.2)},
    "blur": lambda rng, _: {"blur_px": rng.uniform(0.45, 1.0)},
    "camera": _camera,
    "pixels": lambda rng, _: _either(
        rng,
        {"dead_pixels": rng.uniform(0.003, 0.02), "gap_px": int(rng.integers(3))},
        {"saturation": rng.uniform(0.3, 0.7)},
        {"cosmic_rays": rng.uniform(0.05, 0.5)},
    ),
    "frames": lambda rng, _: {"wild_frames": int(rng.integers(1, 6))},
}


class Case(NamedTuple):
    twin: SimulationSettings
    """Flawless, but for the read noise."""
    flaws: dict[str, Changes]
    """Those of `flaws` change no setting."""

    @property
    def beam(self) -> str:
        twin = self.twin
        return (
            "near field"
            if twin.focus_distance_mm
            else "astigmatic"
            if twin.astigmatism_um
            else twin.probe
        )

    def scan(self, flawed: bool = True) -> Scan:
        """Half of the scans lose their monitor."""
        kinds = self.flaws if flawed else {}
        settings = self.twin.replace(**{k: v for one in kinds.values() for k, v in one.items()})
        before_the_camera = settings.replace(photons=0, **SimulationSettings().pick(_CAMERA))
        scan, rng = simulate(before_the_camera), np.random.default_rng([2017, settings.seed])
        if "snake" in kinds:
            scan = scan.subset(flaws.snaking(len(scan)))

        def spoilt(values: Real, by: dict[str, flaws.Flaw]) -> Real:
            for name in (name for name in by if name in kinds):
                values = by[name](values, rng)
            return values

        photons = spoilt(scan.frames[:] * (settings.photons / 1e6), flaws.OF_LIGHT)
        counts = rng.poisson(photons).astype(np.float32)
        spoil_frames(counts, settings.wild_frames, rng)
        if not flawed and (camera := self.flaws.get("camera")):
            noise = camera["read_noise"] / camera["counts_per_photon"]
            counts = np.maximum(counts + rng.normal(0, noise, counts.shape), 0)
        counts = spoilt(read_out(counts, settings, rng), flaws.OF_COUNTS)
        known = {"geometry": scan.geometry, "truth": scan.truth}
        monitor = None if settings.seed % 2 else scan.monitor
        return Scan.from_arrays(
            counts, spoilt(scan.positions, flaws.OF_POSITIONS), monitor=monitor, **known
        )


_CAMERA = (
    *("transpose", "flip_rows", "counts_per_photon", "offset", "read_noise", "dead_pixels"),
    *("gap_px", "saturation", "cosmic_rays", "wild_frames"),
)
_FAR_ONLY = ("bandwidth", "harmonic", "varying-beam", "background")


def _with_any_beam(twin: SimulationSettings, rng: np.random.Generator) -> SimulationSettings:
    if twin.probe == "pinhole":
        is_gaussian = rng.random() < 0.2
        return twin.replace(probe="gaussian", aperture=0.6 * twin.aperture) if is_gaussian else twin
    holograms = {"focus_distance_mm": rng.uniform(2, 6), "frames": 100, "path": "spiral"}
    strong = {"absorption": rng.uniform(0.7, 0.95)}
    return twin.replace(
        **_either(
            rng,
            {},
            {},
            {"probe": "vortex"},
            {"astigmatism_um": twin.defocus_um * 0.75, "defocus_um": twin.defocus_um * 0.25},
            {"probe": "speckled", "defocus_um": 0.7 * abs(twin.defocus_um)} | strong,
            holograms | {"photons": max(twin.photons, 1e6)},
        )
    )


def flawed_case(seed: int, among: tuple[str, ...] = ()) -> Case:
    """With one flaw `among` those. Else every fourth is flawless, and the rest have 1 to 3."""
    rng = np.random.default_rng([2016, seed])
    twin = _with_any_beam(random_experiment(seed, int(rng.choice([64, 96], p=[0.9, 0.1]))), rng)
    kinds = [*FLAWS, *flaws.OF_POSITIONS, *flaws.OF_LIGHT, *flaws.OF_COUNTS]
    apart = flaws.UNMODELLED + flaws.HELD_OUT + flaws.HOPELESS
    kinds = [*among] or [one for one in kinds if one not in apart]
    kinds = [one for one in kinds if not (twin.focus_distance_mm and one in _FAR_ONLY)]
    count = 1 if among else rng.choice([1, 2, 3], p=[0.55, 0.3, 0.15]) if seed % 4 else 0
    causes = rng.choice(kinds, count, replace=False).tolist()
    if "snake" in causes:
        twin = twin.replace(path="raster")
    return Case(twin, {one: FLAWS[one](rng, twin) if one in FLAWS else {} for one in causes})
