"""Looking after a vault: opening, checking, backing up, cleaning up and erasing."""
