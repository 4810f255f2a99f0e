"""`python -m bbopt`."""

from bbopt.cli import main

if __name__ == "__main__":
    main()
