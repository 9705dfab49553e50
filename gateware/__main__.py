"""`python -m gateware` is the `evencell` command."""

from gateware.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
