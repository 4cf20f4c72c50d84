"""Microscopes' files, written from their layouts and not by the product."""

import h5py

SCANNED, DETECTED = ("nm", 2.0, True), ("1/nm", 0.1, False)


def hspy(folder, cube, axes=(SCANNED, SCANNED, DETECTED, DETECTED), kilovolts=80.0, offset=0.0):
    """Each axis is its unit, its scale and whether it is scanned."""
    with h5py.File(path := folder / "signal.hspy", "w") as file:
        file.attrs.update(file_format="HyperSpy", file_format_version="3.1")
        signal = file.create_group("Experiments/signal")
        signal["data"] = cube
        for index, (unit, scale, scanned) in enumerate(axes):
            facts = {"units": unit, "scale": scale, "navigate": scanned, "offset": offset}
            signal.create_group(f"axis-{index}").attrs.update(
                facts, size=cube.shape[index], name=""
            )
        signal.create_group("original_metadata")
        signal.create_group("metadata/General").attrs["title"] = "signal"
        signal.create_group("metadata/Signal").attrs["signal_type"] = ""
        if kilovolts:
            signal.create_group("metadata/Acquisition_instrument/TEM").attrs["beam_energy"] = (
                kilovolts
            )
    return path


def mib(path, frames, first=1, bits=8, depth=6):
    height, width = frames.shape[1:]
    with path.open("wb") as file:
        for number, frame in enumerate(frames, first):
            words = f"MQ1,{number:06},00384,01,{width:04},{height:04},U{bits:02},   1x1,01,"
            words += f"MQ1A,2026-01-01T12:00:00Z,1000000ns,{depth}," if depth else ""
            file.write(words.encode().ljust(384, b"\0") + frame.astype(f">u{bits // 8}").tobytes())
    return path
