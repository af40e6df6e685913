"""Tell which program wrote a MATLAB file, by its variables."""

from pathlib import Path

from tmsvault.formats.errors import needs_option
from tmsvault.formats.signals import acqknowledge, ced_mat, eeglab, labchart_mat, matrix
from tmsvault.formats.signals.mat_file import is_mat, load_mat
from tmsvault.formats.signals.options import ReadOptions
from tmsvault.formats.signals.signal import Signal


def recognises(path: Path, head: bytes) -> bool:
    """Whether a file is MATLAB's."""
    return is_mat(head)


def read(path: Path, options: ReadOptions) -> Signal:
    """Open an export of Signal, Spike2, LabChart, AcqKnowledge or EEGLAB, or a plain matrix."""
    variables = load_mat(path)
    if "EEG" in variables and isinstance(variables["EEG"], dict) and not options.variable:
        return eeglab.read(path, options)
    if options.variable and options.variable.partition(".")[0] not in variables:
        message = f'It has no variable "{options.variable}", only {", ".join(variables)}.'
        raise needs_option(message, "variable", "one of them")
    for vendor in (ced_mat, labchart_mat, acqknowledge):
        if vendor.recognises(variables):
            signal: Signal = vendor.load(variables, options).as_signal(path, options)
            return signal
    return matrix.from_variables(variables, options).as_signal(path, options)
