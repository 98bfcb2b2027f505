"""Study files that lie behind a URL."""

import posixpath
from typing import Any

from hydroflow.errors import InputError, at
from hydroflow.study.source import without_credentials
from hydroflow.study.toml_text import first_bytes, keys_of


def read_url(url: str) -> dict[str, Any]:
    from hydroflow.readers.files import find_files  # only now, since the readers import pandas

    with at(without_credentials(url)):
        file, *others = find_files(".", url)
        if others or file.is_store:
            raise InputError("this is not one study file. Name a .toml file.")
        return keys_of(file.content() if file.is_packed() else file.read(first_bytes), without_credentials(url))


def beside(url: str, path: str) -> str:
    """The URL of a relative `path`, from the folder of the file at `url`. A query, such as a signature, is kept."""
    address, mark, query = url.partition("?")
    scheme, _, place = address.partition("://")
    return f"{scheme}://{posixpath.normpath(posixpath.join(posixpath.dirname(place), path))}{mark}{query}"


def stem(url: str) -> str:
    return posixpath.splitext(posixpath.basename(url.partition("?")[0]))[0]
