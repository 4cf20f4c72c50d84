"""`physics.blur` for one frame, a row at a time."""

import numpy as np

from napari_phebie.backends.compiled.compiler import entry, kernel
from napari_phebie.model.arrays import Real, size_of
from napari_phebie.physics.blur import Blur, taps

REACH = 6


@kernel
def _mirrored(index: int, length: int) -> int:
    while not 0 <= index < length:
        index = -1 - index if index < 0 else 2 * length - 1 - index
    return index


@kernel
def _blur_down(source: Real, row: int, taps: Real, target: Real) -> None:
    """Three pairs of taps at a time, which is as many as a loop can hold."""
    height, width = source.shape
    middle, centre = source[row], taps[0]
    for k in range(width):
        target[k] = centre * middle[k]
    for n in range(1, len(taps), 3):
        a, b = source[_mirrored(row - n, height)], source[_mirrored(row + n, height)]
        c, d = source[_mirrored(row - n - 1, height)], source[_mirrored(row + n + 1, height)]
        e, f = source[_mirrored(row - n - 2, height)], source[_mirrored(row + n + 2, height)]
        near, mid, far = taps[n], taps[n + 1], taps[n + 2]
        for k in range(width):
            target[k] += near * (a[k] + b[k]) + mid * (c[k] + d[k]) + far * (e[k] + f[k])


@kernel
def _blur_across(line: Real, taps: Real, target: Real) -> None:
    """`line` has REACH spare places at each end."""
    centre, near, mid, far = taps[0], taps[1], taps[2], taps[3]
    for k in range(len(target)):
        outer = mid * (line[k + 4] + line[k + 8]) + far * (line[k + 3] + line[k + 9])
        target[k] = centre * line[k + 6] + near * (line[k + 5] + line[k + 7]) + outer
    if len(taps) > 4:
        near, mid, far = taps[4], taps[5], taps[6]
        for k in range(len(target)):
            outer = mid * (line[k + 1] + line[k + 11]) + far * (line[k] + line[k + 12])
            target[k] += near * (line[k + 2] + line[k + 10]) + outer


@kernel
def blur(source: Real, taps: Real, lines: Real, target: Real) -> None:
    height, width = source.shape
    for row in range(height):
        line = lines[row]
        _blur_down(source, row, taps, line[REACH:])
        for n in range(len(taps) - 1):
            line[REACH - 1 - n] = line[REACH + _mirrored(-1 - n, width)]
            line[REACH + width + n] = line[REACH + _mirrored(width + n, width)]
    for row in range(height):
        _blur_across(lines[row], taps, target[row])


@entry
def _blur_frames(frames: Real, taps: Real, lines: Real, target: Real) -> None:
    for i in range(len(frames)):
        blur(frames[i], taps, lines, target[i])


class CompiledBlur(Blur):
    def blurred(self, counts: Real, width_px: float, widening_px: float = 0.0) -> Real:
        height, width = size_of(counts)
        lines, target = np.empty((height, width + 2 * REACH), np.float32), np.empty_like(counts)
        _blur_frames(counts, taps(width_px, widening_px), lines, target)
        return target
