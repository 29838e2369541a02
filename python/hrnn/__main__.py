"""`python -m hrnn` is the command `hrnn`."""

from ._programs import hrnn

if __name__ == "__main__":
    hrnn()
