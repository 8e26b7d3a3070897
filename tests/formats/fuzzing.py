"""Damaging sound files at random. `python -m tests.formats.fuzzing 2000` runs many more cases."""

import random
import signal
import sys
import tempfile
import tracemalloc
import warnings
from pathlib import Path

import numpy as np
import wfdb

import bsstool
from bsstool.formats.wfdb import entries
from tests.formats.builders import NAMES, SFREQ, SIGNAL, write_bids, write_vhdr
from tests.support import edf_bytes

SHORT, FEW = SIGNAL[:4, :512], NAMES[:4]
SECONDS, BYTES = 20, 500e6  # that reading one small file may take
WORDS = b"-1", b"0", b"1e300", b"nan", b"999999999999", b"\n", b"", b"\xff", b",", b"\t", b'"'


def edf(folder):
    steps = dict(zip(FEW, np.rint(SHORT), strict=True))
    path = folder / "a.edf"
    path.write_bytes(edf_bytes(steps, SFREQ, onsets=range(4)))
    return path, path


def vhdr(folder, ending=".vhdr"):
    path = write_vhdr(folder / "a.vhdr", SHORT, FEW, markers=["Stimulus,S 1,20,1,0"] * 3)
    return path, path.with_suffix(ending)


def hea(folder, ending=".hea"):
    wfdb.wrsamp("a", SFREQ, ["uV"] * 4, FEW, SHORT.T, fmt=["16"] * 4, write_dir=str(folder))
    notes = [entries.Entry(0, 22, b"## time resolution: 1000"), entries.Entry(2000, 1, b"(N", 1)]
    (folder / "a.atr").write_bytes(entries.encoded(notes))
    return folder / "a.hea", folder / f"a{ending}"


def csv(folder):
    table = np.vstack([np.arange(512) / SFREQ, SHORT]).T
    np.savetxt(folder / "a.csv", table, "%.7g", ",", header=",".join(["time", *FEW]), comments="")
    return folder / "a.csv", folder / "a.csv"


def events(folder):
    table = {"events.tsv": "onset\tduration\ttrial_type\n1\t0\tgo\n2\t1\tstop\n"}
    path = write_bids(folder, sidecars=table, signal=SHORT, names=FEW)
    return path, path.with_name("sub-01_task-a_events.tsv")


SAMPLES = {"edf": edf, "vhdr": vhdr, "hea": hea, "csv": csv, "events": events}
SAMPLES |= {"vmrk": lambda own: vhdr(own, ".vmrk"), "atr": lambda own: hea(own, ".atr")}


def damaged(content, rng):
    content = bytearray(content)
    for _ in range(rng.randint(1, 3)):
        place, word = rng.randrange(min(len(content), 1600) + 1), rng.choice(WORDS)
        word = rng.choice([word, rng.randbytes(2)])
        content[place : place + rng.choice([len(word), len(word), 0, 4, len(content)])] = word
    return content


def too_long(*_):
    raise KeyboardInterrupt  # which no reader catches


def failures(kind, folder, seeds):
    """The seeds whose file gives a raw exception, or takes too much time or memory."""
    path, target = SAMPLES[kind](folder)
    sound, found = target.read_bytes(), []
    bsstool.read(path)
    before = signal.signal(signal.SIGALRM, too_long)
    for seed in seeds:
        target.write_bytes(damaged(sound, random.Random(seed)))
        signal.alarm(SECONDS)
        tracemalloc.start()
        try:
            with warnings.catch_warnings(action="ignore"):
                bsstool.read(path).read()
        except bsstool.BssError:
            pass
        except (Exception, KeyboardInterrupt) as error:
            found.append((seed, repr(error)[:200]))
        finally:
            signal.alarm(0)
            found += [(seed, "memory")] * (tracemalloc.get_traced_memory()[1] > BYTES)
            tracemalloc.stop()
    signal.signal(signal.SIGALRM, before)
    return found


if __name__ == "__main__":
    for name in SAMPLES:
        with tempfile.TemporaryDirectory() as scratch:
            print(name, failures(name, Path(scratch), range(int(sys.argv[1]))), flush=True)
