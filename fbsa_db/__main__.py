"""`python -m fbsa_db` is the command `fbsa`."""

from fbsa_db.cli import main

if __name__ == "__main__":
    main()
