"""`python -m mabossgen`."""

from mabossgen.cli.main import main

if __name__ == "__main__":
    main()
