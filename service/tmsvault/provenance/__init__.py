"""Where a result came from, whether it comes again, and exports that say so."""
