"""Computing a saved result again."""

from tempfile import TemporaryDirectory

import railopt
from railopt.core.errors import InputError
from railopt.core.notices import collecting_notices, notice
from railopt.data.source import FilePath
from railopt.io.results.inputs import is_as_saved
from railopt.io.results.summary import read_summary, summary_in
from railopt.report.folder import load_result
from railopt.report.saved_inputs import arguments_on_copies, reasons_not_to_repeat
from railopt.studies.common.result import Result


def repeat(folder: FilePath) -> Result:
    """Run the study that is saved in ``folder`` again, on the inputs that the folder holds.

    The original files are not needed. An edit to one of the copies takes effect, with a notice.
    """
    path = summary_in(folder)
    study, summary = load_result(path).study, read_summary(path)
    if reasons := reasons_not_to_repeat(summary):
        raise InputError(f"{path}: this result cannot be repeated, since {reasons[0]}")
    saved = summary["saved_inputs"]
    with collecting_notices(), TemporaryDirectory() as scratch:
        for copy in saved.values():
            file = path.parent / copy["file"]
            if file.is_file() and not is_as_saved(path.parent, copy):
                notice(f"{file} was edited after the result was saved")
        arguments = arguments_on_copies(summary["inputs"], saved, path.parent)
        if study == "sweep":  # It would keep its points among the copies, and resume from them.
            arguments["out"] = scratch
        result: Result = getattr(railopt, study)(**arguments)
    return result
