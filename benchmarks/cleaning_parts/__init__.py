"""The parts of ``benchmarks/cleaning.py``."""
