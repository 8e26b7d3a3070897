"""What a program can rely on, read off whichever bsstool is installed.

`python tests/api/interface.py > tests/stored/v1/interface.json`, run on a release, records it.
"""

import inspect
import json
import re
import shutil
import sys
import tempfile
from pathlib import Path

import click
import h5py
from click.testing import CliRunner

import bsstool
from bsstool.cli.main import cli
from bsstool.settings import COMMAND_GROUPS
from bsstool.settings.resolve import declared_for, presets

ROOT = Path(bsstool.__file__).parents[1]
RUNS = {
    "info": "info eeg.edf",
    "separate": "separate eeg.edf --html --export mne,csv",
    "clean": "artifact-remove eeg.edf",
    "atrial": "artifact-remove ecg.edf --remove ventricular",
    "track": "track-modality eeg.edf",
    "report": "report bsstool_out/eeg.picard.h5",
    "simulate": "simulate eeg --duration 10 -o made",
    "truth": "separate made/eeg.edf --truth made/eeg.truth.h5",
    "compare": "simulate skewed --compare skew --runs 2 -o made",
    "batch": "separate eeg.edf ecg.edf --dry-run",
    "missing": "separate missing.edf",
    "usage": "separate eeg.edf --method none",
}


def signature(name, function):
    """An entry for each parameter, with its place, its kind and its default."""
    for place, value in enumerate(inspect.signature(function).parameters.values()):
        at = place if value.kind is value.POSITIONAL_OR_KEYWORD else value.kind.name
        yield f"python {name}({value.name}) at {at} = {value.default!r}"


def python_names():
    documented = set(re.findall(r"\w+", (ROOT / "docs/python.md").read_text()))
    recording = bsstool.read(ROOT / "sample_data/eeg.edf")
    result = bsstool.remove_artifacts(recording)
    annotated = bsstool.read(ROOT / "sample_data/eeg_raw.fif").to_raw()
    annotated.annotations.append(1, 1, "a")
    objects = {"bsstool": bsstool, "Result": result, "Recording": recording}
    objects |= {
        "channel": recording.channels[0],
        "annotation": bsstool.read(annotated).annotations[0],
    }
    for owner, value in objects.items():
        special = {"__getitem__", "__contains__", "__enter__"} if owner == "Result" else set()
        names = bsstool.__all__ if value is bsstool else set(dir(value)) & (documented | special)
        for name in names:
            yield f"python {owner}.{name}"
            if inspect.isroutine(getattr(value, name)) and not inspect.isbuiltin(
                getattr(value, name)
            ):
                yield from signature(f"{owner}.{name}", getattr(value, name))
    yield (
        f"python SettingsError is a BssError: {issubclass(bsstool.SettingsError, bsstool.BssError)}"
    )


def flags_and_keys():
    for name, command in cli.commands.items():
        for parameter in command.params:
            takes = "flag" if getattr(parameter, "is_flag", False) else "value"
            yield from (
                f"{name} {opt} {takes}" for opt in parameter.opts + parameter.secondary_opts
            )
            if isinstance(parameter.type, click.Choice):
                yield from (
                    f"{name} {parameter.name} = {choice}" for choice in parameter.type.choices
                )
    for command in COMMAND_GROUPS:
        for _, declared in declared_for(command):
            yield f"config {command} {declared.name}"
            yield from (
                f"config {declared.name} = {choice}" for choice in declared.metadata["kind"].choices
            )
    yield from (f"preset {name}" for name in presets())


def keys_of(value, path):
    if isinstance(value, dict):
        for key, own in value.items():
            yield from keys_of(own, f"{path}.{key}")
    elif isinstance(value, list) and value and isinstance(value[0], dict):
        yield path
        yield from keys_of(value[0], path + "[]")
    else:
        yield path


def json_keys_and_statuses(folder):
    for name in ("eeg.edf", "ecg.edf"):
        shutil.copy(ROOT / "sample_data" / name, folder)
    for name, line in RUNS.items():
        words = [
            str(folder / item) if re.search(r"\.(edf|h5)$|^made", item) else item
            for item in line.split()
        ]
        done = CliRunner().invoke(cli, [*words, "--json"])
        yield f"status {name} {done.exit_code}"
        for splitline in done.stdout.splitlines()[:1]:
            yield from keys_of(json.loads(splitline), f"json {name}")


def contents(name, outputs):
    """The datasets, attributes and columns of a run's files."""
    with h5py.File(outputs["hdf5"]) as file:
        paths = []
        file.visit(paths.append)
        yield from (f"dataset {name} {path}" for path in paths)
        yield from (f"attribute {name} {attr}" for attr in file.attrs)
    for key in {"table", "annotations"} & outputs.keys():
        heading = Path(outputs[key]).read_text().splitlines()[0]
        yield from (f"column {name} {key} {item}" for item in heading.split("\t"))


def outputs_by_cap(folder):
    """A dense cap takes other paths through the cleaning than a clinical one."""
    for count in (19, 64):
        path = folder / f"cap{count}.edf"
        shutil.copy(Path(__file__).parents[1] / "stored/caps" / path.name, path)
        for command in ("separate", "artifact-remove"):
            done = CliRunner().invoke(cli, [command, str(path), "--html", "--json"])
            line, name = json.loads(done.stdout), f"{command}@{count}"
            yield from keys_of(line, f"json {name}")
            yield from contents(name, line["outputs"])
        # On the forehead alone the eyes cannot be proven, so something is kept in doubt.
        few = ["artifact-remove", str(path), "--json", "--force", "--channels", "Fp1,Fp2,F7,F8"]
        yield from keys_of(json.loads(CliRunner().invoke(cli, few).stdout), f"json {name}")


def interface(folder):
    found = {*python_names(), *flags_and_keys(), *json_keys_and_statuses(folder)}
    return found | set(outputs_by_cap(folder))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        json.dump(sorted(interface(Path(scratch))), sys.stdout, indent=0)
