"""Studies, and the sessions in them."""
