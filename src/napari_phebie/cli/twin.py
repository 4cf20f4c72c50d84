"""`phebie twin`"""

from pathlib import Path
from typing import Annotated

import typer

from napari_phebie.cli.flags import output_option


def twin(
    result_path: Annotated[Path, typer.Argument(metavar="RESULT")],
    output: Annotated[Path, output_option("TWIN.cxi", "Where to save the twin.")],
) -> None:
    """Mend a result whose phase is inverted. This reverses both motors' signs."""
    from napari_phebie.io.gate import check_output
    from napari_phebie.io.results import RESULT, load_result
    from napari_phebie.model.settings.text import as_argument
    from napari_phebie.model.turning import SIGNS
    from napari_phebie.run.twin import twin_of

    check_output(output, RESULT, [result_path])
    result = twin_of(load_result(result_path))
    result.save(output)
    flags = " ".join(as_argument(result.settings, name) for name in sorted(SIGNS))
    print(f"Saved {output}. For this beamline's other scans, give {flags}.")
