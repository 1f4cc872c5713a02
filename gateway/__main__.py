"""`python -m gateway`, which is the same as `b3fix`."""

from gateway.cli import main

main()
