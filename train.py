"""`python train.py [-m] [key=value ...]`: the same as `globalvol train`."""

import sys

from globalvol.cli.main import main

if __name__ == "__main__":
    main(["train", *sys.argv[1:]])
