"""A simulated study, as a lab would record and upload it."""
