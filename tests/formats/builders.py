"""Small inputs in each format, written here line by line, so that no writer of ours shapes them."""

import json

import numpy as np
from scipy.io import loadmat, savemat

from bsstool.simulate.eeg import eeg

SFREQ = 128
MIXTURE = eeg(1, 30 * SFREQ, sfreq=float(SFREQ))
NAMES, (SOURCES, SIGNAL, CLEAN) = list(MIXTURE.channels), MIXTURE.read()
MARKED = SIGNAL.copy()  # with a glitch, which a cleaning marks
MARKED[3, 1000] += 3000
CODES = np.zeros(SIGNAL.shape[1])
CODES[[100, 200, 300]] = 1, 2, 255


def write_vhdr(path, signal=SIGNAL, names=NAMES, *, markers=(), units=None, more="", binary=None):
    """`binary` is the NumPy type, and the lines that describe it."""
    dtype, described = binary or ("<f4", "BinaryFormat=IEEE_FLOAT_32")
    path.parent.mkdir(parents=True, exist_ok=True)
    step = 1 if "f" in dtype else 0.1
    stored = signal.T / step
    (stored if "f" in dtype else np.rint(stored)).astype(dtype).tofile(path.with_suffix(".eeg"))
    common = f"[Common Infos]\nCodepage=UTF-8\nDataFile={path.stem}.eeg\n"
    channels = "".join(
        f"Ch{i}={name},FCz,{step},{(units or {}).get(name, 'µV')}\n"
        for i, name in enumerate(names, 1)
    )
    path.write_text(
        f"Brain Vision Data Exchange Header File Version 1.0\n{common}MarkerFile={path.stem}.vmrk\n"
        f"DataFormat=BINARY\nDataOrientation=MULTIPLEXED\nNumberOfChannels={len(names)}\n"
        f"SamplingInterval={1e6 / SFREQ}\n[Binary Infos]\n{described}\n"
        f"[Channel Infos]\n{channels}{more}",
        "utf-8",
    )
    path.with_suffix(".vmrk").write_text(
        f"Brain Vision Data Exchange Marker File, Version 1.0\n{common}[Marker Infos]\n"
        + "".join(f"Mk{i}={marker}\n" for i, marker in enumerate(markers, 1)),
        "utf-8",
    )
    return path


def structures(rows):
    fields = [(name, object) for name in rows[0]] if rows else float
    return np.array([tuple(row.values()) for row in rows], fields)


def write_set(path, signal=SIGNAL, names=NAMES, *, events=(), places=None, trials=1, **fields):
    locations = [
        {"labels": name} | ({} if places is None else dict(zip("XYZ", places[i], strict=True)))
        for i, name in enumerate(names)
    ]
    points, first = signal.shape[1] // trials, -0.25 * (trials > 1)
    data = signal.reshape(len(signal), trials, points).swapaxes(1, 2).squeeze().astype("f4")
    content = {"setname": "a", "nbchan": len(names), "trials": trials, "pnts": points}
    content |= {"srate": float(SFREQ), "xmin": first, "xmax": first + (points - 1) / SFREQ}
    content |= {"data": data, "chanlocs": structures(locations), "event": structures(events)}
    path.parent.mkdir(parents=True, exist_ok=True)
    savemat(path, content | fields, appendmat=False)
    return path


def set_fields(path):
    content = loadmat(path, simplify_cells=True)
    return content.get("EEG", content)


def write_bids(root, name="sub-01_task-a_eeg", sidecars=None, **options):
    """A BrainVision recording, and `sidecars` as text by the end of their names."""
    *entities, suffix = name.split("_")
    folder = root / entities[0] / suffix
    path = write_vhdr(folder / f"{name}.vhdr", **options)
    (root / "dataset_description.json").write_text('{"Name": "a", "BIDSVersion": "1.10.0"}')
    about = {"TaskName": "a", "SamplingFrequency": SFREQ, "PowerLineFrequency": 50}
    about |= {"SoftwareFilters": "n/a", "EEGReference": "Cz"}
    (folder / f"{name}.json").write_text(json.dumps(about))
    for ending, text in (sidecars or {}).items():
        is_of_session = ending.startswith(("electrodes", "coordsystem"))
        start = entities[0] if is_of_session else "_".join(entities)
        (folder / f"{start}_{ending}").write_text(text, "utf-8")
    return path


def channels_table(types, bad=()):
    rows = (f"{n}\t{kind}\tuV\t{'bad' if n in bad else 'good'}\n" for n, kind in types.items())
    return "name\ttype\tunits\tstatus\n" + "".join(rows)


def write_xdf(path, *streams):
    """Each stream is (name, type, rate, stamps, rows), with a row of numbers or a text a stamp."""

    def chunk(tag, body):
        return b"\x04" + (len(body) + 2).to_bytes(4, "little") + tag.to_bytes(2, "little") + body

    content = b"XDF:" + chunk(1, b"<info><version>1.0</version></info>")
    for number, (name, kind, rate, stamps, rows) in enumerate(streams, 1):
        is_text = isinstance(rows[0], str)
        fields = {"name": name, "type": kind, "nominal_srate": rate}
        fields["channel_count"] = 1 if is_text else len(rows[0])
        fields["channel_format"] = "string" if is_text else "double64"
        stream = number.to_bytes(4, "little")
        header = "".join(f"<{key}>{value}</{key}>" for key, value in fields.items())
        samples = b"".join(
            b"\x08"
            + np.float64(stamp).tobytes()
            + (bytes([1, len(row)]) + row.encode() if is_text else np.float64(row).tobytes())
            for stamp, row in zip(stamps, rows, strict=True)
        )
        content += chunk(2, stream + f"<info>{header}</info>".encode())
        content += chunk(3, stream + b"\x04" + len(stamps).to_bytes(4, "little") + samples)
    path.write_bytes(content)
    return path
