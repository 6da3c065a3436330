"""`python -m bates_cli` is the `bates` command."""

from bates_cli.cli import main

if __name__ == "__main__":
    main()
