"""`python -m turnsp`."""

from turnsp.cli import main

if __name__ == "__main__":
    main()
