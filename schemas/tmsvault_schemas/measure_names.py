"""Which analysis gives each measure of a single session, so that ``compare`` can run it first."""

_BY_ANALYSIS = {
    "preprocess": """
        trials_kept quality channels_interpolated components_removed tep_snr sensory_topographies
        cleaned_externally""",
    "tep": """
        tep_peak_latency tep_peak_amplitude tep_peak_z tep_window_mean tep_rms tep_rms_z gmfp_mean
        gmfp_mean_z gmfp_window_mean natural_frequency evoked_power_z pcist pcist_components""",
    "rqs": """
        rqs_paired rqs_unpaired rqs_leave_one_out rqs_late_paired rqs_late_unpaired
        rqs_late_leave_one_out excitability_threshold""",
    "mapping": """
        site_rqs_paired site_rqs_leave_one_out site_p30 site_mep_amplitude
        rqs_distance_tau rqs_distance_tau_common_roi rqs_distance_tau_low_mep
        rqs_half_decay rqs_half_decay_common_roi rqs_half_decay_low_mep
        rqs_noise_floor rqs_noise_floor_common_roi rqs_noise_floor_low_mep
        efield_contrast efield_peak_rqs_rho efield_contrast_rqs_rho
        estimated_efield_contrast estimated_efield_peak_rqs_rho estimated_efield_contrast_rqs_rho
        motor_map_area motor_hotspot_amplitude motor_hotspot_x motor_hotspot_y motor_hotspot_z
        motor_cog_x motor_cog_y motor_cog_z""",
    "mep": """
        mep_amplitude mep_amplitude_median mep_latency mep_area mep_cv mep_response_rate
        silent_period paired_pulse_ratio recruitment_plateau recruitment_midpoint_mso
        recruitment_midpoint_rmt recruitment_slope_mso recruitment_slope_rmt mep_asymmetry
        mep_latency_asymmetry""",
    "threshold": "rmt_estimate rmt_against_declared",
    "sources": "local_source_activity",
    "efield": """
        efield_peak efield_half_peak_volume efield_half_peak_area estimated_efield_peak
        estimated_efield_half_peak_area""",
    "saccades": """
        prosaccade_error_rate prosaccade_latency prosaccade_error_latency antisaccade_error_rate
        antisaccade_latency antisaccade_error_latency""",
}
ANALYSIS_OF_MEASURE = {
    measure: analysis for analysis, names in _BY_ANALYSIS.items() for measure in names.split()
}
