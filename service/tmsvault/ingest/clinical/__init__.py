"""Tables of participants and of clinical scores."""
