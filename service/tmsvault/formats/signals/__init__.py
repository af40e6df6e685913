"""Readers of EEG and EMG files."""
