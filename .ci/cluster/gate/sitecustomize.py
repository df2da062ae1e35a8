"""Holds each rank before its third file until a signal comes, so a cancel is never too late."""

import itertools
import os
import signal
import sys
import time
from pathlib import Path

FILES = itertools.count(1)


def hold(event, arguments):
    if event == "os.rename" and str(arguments[1]).endswith(".parquet") and next(FILES) == 3:
        Path(f"held-{os.environ['SLURM_PROCID']}").touch()
        while not signal.getsignal(signal.SIGTERM).reason:
            time.sleep(0.02)


sys.addaudithook(hold)
