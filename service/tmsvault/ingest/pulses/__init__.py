"""Finding the pulses of a recording, and their conditions."""
