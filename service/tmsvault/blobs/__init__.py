"""Files, kept once each under their SHA-256."""
