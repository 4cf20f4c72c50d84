"""Raw files of electron microscopes' detectors. An Arina's are read as an Eiger's."""

NOMINAL_LENGTH = (
    "The file's camera length is nominal, and often far off. Give convergence_mrad to calibrate it."
)
