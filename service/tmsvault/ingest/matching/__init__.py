"""Which entry of one device is which of another."""
