"""The checksum by which results and ledgers know a file's content."""

import hashlib
from pathlib import Path


def sha256(path: Path) -> str:
    """Of a file's content; for a folder, of the names and contents of all its files."""
    if path.is_dir():
        files = sorted(item for item in path.rglob("*") if item.is_file())
        listed = "".join(f"{file.relative_to(path)} {sha256(file)}\n" for file in files)
        return hashlib.sha256(listed.encode(errors="surrogateescape")).hexdigest()
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
