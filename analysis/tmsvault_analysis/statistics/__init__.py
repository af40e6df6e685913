"""Group statistics on arrays and tables. They know nothing of TMS."""
