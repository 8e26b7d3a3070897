"""From flags and a TOML file to checked `Settings`: flag over file over default."""

import json
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import Field, asdict, fields, replace
from pathlib import Path
from typing import Any

from bsstool.runtime.errors import SettingsError, did_you_mean, reason
from bsstool.settings import COMMAND_GROUPS, Settings

_DEFAULTS = Settings()
_DECLARED = {
    declared.name: (group.name, declared)
    for group in fields(Settings)
    for declared in fields(getattr(_DEFAULTS, group.name))
    if declared.metadata
}
# These decide the outputs' names or bear on other recordings, so no recording has its own.
_OF_A_BATCH = "method", "bids", "together", "from_result", "drop", "keep"
_METHOD_SETTINGS = {
    "quads": ("qfastica",),
    "contrast": ("qfastica",),
    "mode": ("qfastica",),
    "demixing": ("qfastica",),
    "keep_mean": ("skew",),
    "spectrum": ("cica",),
    "orthogonal": ("cica", "picard"),
    "level": ("hica", "treelets"),
    "lags": ("sobi",),
}


def declared_for(command: str) -> Iterator[tuple[str, Field[Any]]]:
    """Each setting of a command, after the title of its group."""
    for name in COMMAND_GROUPS[command]:
        group = getattr(_DEFAULTS, name)
        yield from ((group.__doc__, declared) for declared in fields(group))


def flag(name: str) -> str:
    return "--from" if name == "from_result" else "--" + name.replace("_", "-")


def stored_form(settings: Settings, command: str) -> dict[str, Any]:
    """The settings that bear on a command, flat, as they are stored with its result."""
    flat: dict[str, Any] = {}
    for group in COMMAND_GROUPS[command]:
        flat |= asdict(getattr(settings, group))
    return flat | ({"method": settings.method} if "method" in flat else {})


def resolve(command: str, given: Mapping[str, Any], config: str | Path | None = None) -> Settings:
    known = [declared.name for _, declared in declared_for(command)]
    for name in given.keys() - known:
        raise SettingsError(f"{command} has no setting '{name}'.{did_you_mean(name, known)}")
    # One file may serve several commands: each takes its own keys.
    values = {k: v for k, v in (load_config(config) if config else {}).items() if k in known}
    flags = {k: _parse(k, v, flag(k)) for k, v in given.items() if v is not None}
    settings = _with_values(_DEFAULTS, values | flags)
    if command == "separate" and settings.method == "none":
        raise SettingsError("--method none is for artifact-remove. Name a method to separate by.")
    if command == "artifact-remove" and settings.reading.table:
        raise SettingsError("Only EEG and ECG can be cleaned. Give a table to `bsstool separate`.")
    _check_together(settings, flags)
    return settings


def _with_values(settings: Settings, values: Mapping[str, Any]) -> Settings:
    for name, value in values.items():
        group = _DECLARED[name][0]
        settings = replace(settings, **{group: replace(getattr(settings, group), **{name: value})})
    return settings


def overridden(
    settings: Settings, given: Iterable[tuple[str, str]], are_checked: bool = True
) -> Settings:
    """A cleaning's settings with one recording's own, as they are typed after --set.

    If they `are_checked`, they must also suit the others.
    """
    known = [own.name for _, own in declared_for("artifact-remove") if own.name not in _OF_A_BATCH]
    values = {}
    for name, text in given:
        if name in _OF_A_BATCH:
            raise SettingsError(f"--set cannot change {name}. Give that to artifact-remove.")
        if name not in known:
            raise SettingsError(f"--set: there is no setting '{name}'.{did_you_mean(name, known)}")
        value: object = {"true": True, "false": False}.get(text.lower(), text)
        if text.startswith("["):  # a list, as in a config
            value = ",".join(part.strip(" '\"") for part in text.strip("[]").split(","))
        values[name] = _parse(name, text.strip("'\"") if value is text else value, f"--set {name}")
    settings = _with_values(settings, values)
    if are_checked and values:
        _check_together(settings, values)
    return settings


def as_typed(value: Any) -> str:
    """A stored setting, as it is typed after --set."""
    if isinstance(value, list | tuple):
        return ",".join(map(as_typed, value))
    return f"{value:g}" if isinstance(value, float) else json.dumps(value).strip('"')


def restored(command: str, stored: Mapping[str, Any]) -> Settings:
    """The settings of a stored result. It may be of an earlier release, which had fewer."""
    usual = json.loads(json.dumps(stored_form(_DEFAULTS, command)))
    return resolve(command, {k: v for k, v in stored.items() if k in usual and v != usual[k]})


def _parse(name: str, value: Any, where: str) -> Any:
    try:
        return _DECLARED[name][1].metadata["kind"].parse(value)
    except ValueError as error:
        raise SettingsError(f"{where} is {value!r}: {error}") from None


def _check_together(settings: Settings, flags: Mapping[str, Any]) -> None:
    preparation, cleaning = settings.preparation, settings.cleaning
    for name in flags.keys() & _METHOD_SETTINGS:
        if settings.method not in _METHOD_SETTINGS[name]:
            methods = " or ".join(_METHOD_SETTINGS[name])
            raise SettingsError(f"{flag(name)} needs --method {methods}.")
    for name in flags.keys() & {"epoch_band", "epoch_reference", "epoch_rate", "reject"}:
        if not settings.epoching.epochs:
            raise SettingsError(f"{flag(name)} bears on the epochs alone: add --epochs TMIN,TMAX.")
    chosen_by_number = cleaning.drop is not None or cleaning.keep is not None
    contradictions = {
        "--stop must come after --start.": preparation.stop
        and preparation.stop <= (preparation.start or 0),
        "--lowpass must be above --highpass.": preparation.lowpass
        and preparation.lowpass <= (preparation.highpass or 0),
        "Give --drop or --keep, not both.": cleaning.drop is not None and cleaning.keep is not None,
        "--drop and --keep number the components of a stored fit: add --from RESULT.h5.": (
            chosen_by_number and not cleaning.from_result
        ),
        "--from uses one stored fit, so it cannot be combined with --segment.": (
            cleaning.from_result and settings.fitting.segment
        ),
        "--together makes one fit, so it cannot be combined with --segment or --from.": (
            settings.sessions.together and (settings.fitting.segment or cleaning.from_result)
        ),
        "BIDS allows only --format edf, bdf, vhdr, set or same.": settings.placement.bids
        and cleaning.format in ("fif", "csv", "wfdb"),
        "--subtract quaternion needs --method qfastica.": cleaning.subtract == "quaternion"
        and settings.method != "qfastica"
        and not cleaning.from_result,
        "--method none gives no components for --select or --subtract to work on.": (
            settings.method == "none"
            and (cleaning.select, cleaning.subtract) != ("auto", "adaptive")
        ),
        "--threshold needs --select kurtosis, skewness, r2 or iclabel.": cleaning.threshold
        and cleaning.select == "auto",
        "--export mne holds one fit, so it cannot represent --segment.": settings.fitting.segment
        and "mne" in settings.storing.export,
        "--export csv writes the components: leave out --no-components.": (
            "csv" in settings.storing.export and not settings.storing.components
        ),
    }
    for message, applies in contradictions.items():
        if applies:
            raise SettingsError(message)
    for path in (cleaning.from_result, settings.scoring.truth):
        if path and not Path(path).is_file():
            raise SettingsError(f"{path}: no such file.")


def presets() -> dict[str, Path]:
    package = Path(__file__).parents[1]
    folder = package / "presets" if (package / "presets").is_dir() else package.parent / "configs"
    return {path.stem: path for path in sorted(folder.glob("*.toml"))}


def load_config(name: str | Path) -> dict[str, Any]:
    """The checked values of a TOML file or a preset. Tables only group keys."""
    import tomllib

    from bsstool.runtime.plaintext import read_text

    path = Path(name) if Path(name).is_file() else presets().get(str(name).removesuffix(".toml"))
    if path is None:
        raise SettingsError(
            f"{name}: no such config file or preset. The presets are "
            f"{', '.join(presets())}.{did_you_mean(str(name), presets())}"
        )
    try:
        document = tomllib.loads(read_text(path))
    except tomllib.TOMLDecodeError as error:
        raise SettingsError(f"{path} is not valid TOML: {error}.") from None
    except OSError as error:
        raise SettingsError(reason(error)) from None
    values: dict[str, Any] = {}
    for spelled, value in _flatten(document):
        key = "from_result" if spelled == "from" else spelled.replace("-", "_")
        if key not in _DECLARED:
            raise SettingsError(f"{path}: unknown key '{spelled}'.{did_you_mean(key, _DECLARED)}")
        if key in values:
            raise SettingsError(f"{path}: '{spelled}' is set twice.")
        values[key] = _parse(key, value, f"{path}: '{spelled}'")
    return values


def _flatten(table: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    for key, value in table.items():
        if isinstance(value, dict) and key != "types":
            yield from _flatten(value)
        else:
            yield key, value
