"""The width of the detector's point spread."""

from collections.abc import Iterator

from napari_phebie.model.finding import Finding
from napari_phebie.model.readout import Examined
from napari_phebie.model.result import Result
from napari_phebie.physics.blur import WIDEST_PX, Blur
from napari_phebie.terms.response import Response

_FWHM = 2.355
_SLIGHT_PX = 0.3


class BlurWidth(Response):
    setting, cause, effect = "detector_blur", "blur", Blur()
    usual, bounds = 0.45, (0.25, WIDEST_PX)

    def is_absurd(self, result: Result) -> bool:
        """Detectors do blur by more than can be fitted."""
        return False

    @classmethod
    def findings(cls, result: Result, examined: Examined) -> Iterator[Finding]:
        if (width := float(result.blur_px)) > _SLIGHT_PX:
            text = f"The detector blurs by {width:.2f} px RMS, or {_FWHM * width:.1f} px FWHM"
            remedy = {} if width < WIDEST_PX else {"binning": 2 * result.settings.binning}
            text += ", or more than can be fitted. Bin the frames." if remedy else "; fitted."
            text += " A beam of partial coherence would do the same."
            yield Finding(cls.cause, text, mended=not remedy, remedy=remedy)


TERMS = [BlurWidth]
