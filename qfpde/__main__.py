"""`python -m qfpde`."""

from qfpde.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
