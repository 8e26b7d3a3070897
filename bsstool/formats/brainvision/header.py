"""BrainVision's header and marker files as text, so that all they hold can be carried on."""

import re
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Text:
    """Lines of key=value under [sections]."""

    content: str
    encoding: str

    @classmethod
    def of(cls, path: Path) -> "Text":
        content = path.read_bytes()
        for encoding in ("utf-8", "cp1252"):  # the second is what the format calls ANSI
            with suppress(UnicodeDecodeError):
                return cls(content.decode(encoding), encoding)
        return cls(content.decode("latin-1"), "latin-1")

    def get(self, key: str) -> str:
        """The free text under [Comment] holds no keys."""
        keys = re.split(r"(?im)^\[Comment\]", self.content)[0]
        found = re.search(rf"(?im)^{key}\s*=([^\r\n]*)", keys)
        return found[1].strip() if found else ""

    def numbered(self, section: str, prefix: str) -> list[list[str]]:
        """The comma-separated entries Ch1, Ch2, … or Mk1, Mk2, … of a section."""
        part = re.split(r"(?m)^\[", re.split(rf"(?i)\[{section}\]", self.content)[-1])[0]
        return [item.split(",") for item in re.findall(rf"(?im)^{prefix}\d+=([^\r\n]*)", part)]

    def with_value(self, key: str, value: str, section: str = "Common Infos") -> "Text":
        """With the key's first line changed, or a new line at the top of its section."""
        line = f"{key}={value}"
        content, count = re.subn(rf"(?im)^{key}\s*=[^\r\n]*", lambda _: line, self.content, count=1)
        if not count and f"[{section}]".lower() not in content.lower():
            content = re.sub(r"(?i)(?=\[Channel Infos\])", f"[{section}]{self.line_end}", content)
        if not count:
            heading = rf"(?i)\[{section}\][^\r\n]*"
            content = re.sub(heading, lambda item: item[0] + self.line_end + line, content, count=1)
        return Text(content, self.encoding)

    @property
    def line_end(self) -> str:
        return "\r\n" if "\r\n" in self.content else "\n"

    def in_utf8(self) -> bytes:
        return self.with_value("Codepage", "UTF-8").content.encode("utf-8", "surrogateescape")

    def write(self, path: Path, new_text: str = "") -> None:
        """In its own code page, unless `new_text`, which it now holds, is more than ASCII."""
        is_utf8 = self.get("Codepage").upper() == "UTF-8" or new_text.isascii()
        text = self if is_utf8 else Text(self.with_value("Codepage", "UTF-8").content, "utf-8")
        path.write_bytes(text.content.encode(text.encoding, "surrogateescape"))
