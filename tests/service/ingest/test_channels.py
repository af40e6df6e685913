from tmsvault.formats.signals.signal import SignalChannel
from tmsvault.ingest.channels import guess_types
from tmsvault_analysis.simulation.design import CAP_63


def eeg_among(names):
    types = guess_types([SignalChannel(name) for name in names])
    return [name for name, kind in types.items() if kind == "eeg"]


def test_all_banks_of_a_large_biosemi_cap_are_eeg():
    cap = [f"{bank}{number}" for bank in "ABCD" for number in range(1, 33)]

    assert eeg_among([*cap, "EXG1"]) == cap


def test_a_numbered_input_beside_a_named_cap_is_not():
    assert eeg_among([*CAP_63, "B1", "65"]) == list(CAP_63)
