"""From the bytes of a study file to its keys, forgiving what Windows and word processors do to TOML."""

import codecs
import re
import tomllib
from pathlib import Path
from typing import IO, Any

from hydroflow.errors import InputError, at
from hydroflow.study.code_pages import as_western, likely_code_page, looks_western, marked_encoding

MAX_BYTES = 10_000_000
MAX_DEPTH = 30  # of tables and lists within each other
_QUOTED_PATH = re.compile(r'\b(path|extends)\s*=\s*("[^"\n]*"|\[[^\]]*\])')
_TYPOGRAPHY = str.maketrans("\u201c\u201d\u201e\u2018\u2019\u00a0\u2212", '"""\'\' -')
_BEFORE_COMMENT = re.compile(rb"""(?:"[^"]*"|'[^']*'|[^#])*+""")
# tomllib's time and memory grow with the square of a key's parts.
_ENDLESS_KEY = re.compile(r"""(?m)(?:^|[\[{,])(?:[ \t]*+(?:[\w-]++|"[^"\n]*+"|'[^'\n]*+')[ \t]*+\.){200}""")
_TOO_DEEP = f"its lists or tables lie more than {MAX_DEPTH} deep within each other. Check the brackets."


def read_toml(file: Path) -> dict[str, Any]:
    try:
        with file.open("rb") as stream:
            return keys_of(first_bytes(stream), str(file))
    except OSError as error:
        raise InputError(f"cannot be read ({error.strerror}). Check its permissions.", str(file)) from None


def first_bytes(stream: IO[bytes]) -> bytes:
    """All of a study, or enough to know that it is too large."""
    content = b""
    while len(content) <= MAX_BYTES and (piece := stream.read(MAX_BYTES + 1)):
        content += piece
    return content


def keys_of(content: bytes, place: str) -> dict[str, Any]:
    with at(place):
        if len(content) > MAX_BYTES:
            remedy = "Name a .toml file, and keep records in files of their own."
            raise InputError(f"this is over {MAX_BYTES // 10**6} MB, too large for a study. {remedy}")
        try:
            return _forgiving(decode(content))
        except tomllib.TOMLDecodeError as error:
            remedy = "Mend that line. Text needs double quotes, and a path with backslashes single ones."
            raise InputError(f"not valid TOML: {error}. {remedy}") from None


def parse_toml(text: str) -> dict[str, Any]:
    """As `tomllib.loads`, but what is valid and too large to handle is refused."""
    if _ENDLESS_KEY.search(text):
        raise InputError(_TOO_DEEP)
    try:
        keys = tomllib.loads(text)
    except RecursionError:
        raise InputError(_TOO_DEEP) from None
    except tomllib.TOMLDecodeError:
        raise
    except ValueError:
        raise InputError("it holds a number with thousands of digits. Mend it.") from None
    level: list[Any] = [keys]
    for _ in range(MAX_DEPTH):
        nests = [value.values() if isinstance(value, dict) else value for value in level]
        level = [child for nest in nests for child in nest if isinstance(child, dict | list)]
    if level:
        raise InputError(_TOO_DEEP)
    return keys


def decode(content: bytes) -> str:
    """Unicode or Western European text. Another code page is refused, unless only comments depend on it."""
    if (marked := marked_encoding(content)) and marked != "utf-8":
        return content.decode(marked, errors="replace")
    content = content.removeprefix(codecs.BOM_UTF8)
    for number, line in enumerate(content.splitlines(), 1):
        if not line.isascii() and (keys := _BEFORE_COMMENT.match(line)) and not looks_western(keys[0]):
            likely = likely_code_page(content)
            kind = f"another code page, perhaps {likely}" if likely else "another code page"
            raise InputError(f"line {number} is not UTF-8 text, but in {kind}. Save the file with the encoding UTF-8.")
    return as_western(content)


def _forgiving(text: str) -> dict[str, Any]:
    text = re.sub(r"\r\n?", "\n", text).rstrip("\x1a")
    # In double quotes "data\flows.csv" would hold a form feed, and "C:\Users" would not be TOML.
    text = _QUOTED_PATH.sub(lambda match: re.sub(r"\\\\|\\(?!u[0-9a-fA-F]{4})", "/", match[0]), text)
    try:
        return parse_toml(text)
    except tomllib.TOMLDecodeError:
        return parse_toml(text.translate(_TYPOGRAPHY))
