"""`python -m fast` runs the command line."""

from fast.cli import main

if __name__ == "__main__":
    main(prog_name="harmonic-sketch")
