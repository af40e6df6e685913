"""Motor evoked potentials."""
