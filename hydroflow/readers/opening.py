"""Opening each input of a study once."""

from hydroflow.readers.documents import STAND_IN, Document, open_document, open_stand_in, within
from hydroflow.readers.files import find_files
from hydroflow.readers.memory import open_held
from hydroflow.study.source import Source

_CHOOSING_KEYS = ("unit", "area", "columns", "value", "timezone")  # the others change how a file is parsed


def open_documents(folder: str, source: Source) -> list[Document]:
    if source.path.startswith(STAND_IN):
        return [open_stand_in(source)]
    if source.in_memory:
        return [open_held(source)]
    files, documents = find_files(folder, source.path), []
    for file in files:
        with within(file.name if len(files) > 1 else ""):
            documents.append(open_document(file, source))
    return documents


class Opened:
    """The documents of the sources so far. Those that name one file, and parse it alike, share them."""

    def __init__(self, of_files: dict[str, list[Document]] | None = None) -> None:
        """`of_files` may outlive this. A table in memory is opened again by the next, since it may have been edited."""
        self._of_files = {} if of_files is None else of_files
        self._of_tables: dict[str, list[Document]] = {}

    def documents(self, folder: str, source: Source) -> list[Document]:
        known = self._of_tables if source.in_memory else self._of_files
        if (how := _how(folder, source)) not in known:
            known[how] = open_documents(folder, source)
        return known[how]


def _how(folder: str, source: Source) -> str:
    reading_keys = [name for name in Source.model_fields if name not in _CHOOSING_KEYS]
    return repr([folder, id(source.held), *(getattr(source, name) for name in reading_keys)])
