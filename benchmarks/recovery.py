"""What rqs and mapping recover from simulated studies of the published sizes.

python benchmarks/recovery.py
"""

from tmsvault_analysis import analyse_group_rqs, analyse_mapping
from tmsvault_analysis.simulation.cleaned_trials import People
from tmsvault_analysis.simulation.grid_study import GridStudy
from tmsvault_analysis.simulation.input_output_study import InputOutputStudy


def main():
    study = InputOutputStudy(n_trials=80, stop_ms=100)
    report = analyse_group_rqs(People(study.record, 22), study.conditions, late_window_ms=None)
    print(f"Planted midpoints: {study.midpoints}")
    print(report.tables["thresholds"].to_string(index=False, na_rep="-"))
    for grid in (GridStudy(half_decay_mm=15), GridStudy(half_decay_mm=30), GridStudy(evoked=False)):
        report = analyse_mapping(People(grid.record, 20), grid.conditions)
        print(f"\n{grid}")
        print(report.tables["decay"].round(3).to_string(index=False, na_rep="-"))


if __name__ == "__main__":
    main()
