"""``python -m tmsvault``."""

from tmsvault.cli.main import main

main()
