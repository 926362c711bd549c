"""`python -m spinzoom.cli`, for where the command is not on the path."""

from spinzoom.cli.main import main

if __name__ == "__main__":
    main(prog_name="spinzoom")
