"""Opening each input of a study once, and its CSV files ahead of their turn, while the run is busy with imports."""

from collections.abc import Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path

from hydroflow.errors import InputError
from hydroflow.readers.documents import STAND_IN, Document, all_traces, open_document, open_stand_in, within
from hydroflow.readers.files import find_files, is_url
from hydroflow.readers.memory import open_held
from hydroflow.study.source import Source

_CHOOSING_KEYS = ("unit", "area", "columns", "value", "timezone")  # the others change how a file is parsed
_AHEAD_BYTES = range(100_000, 10_000_000)  # worth a thread, and soon done if the study is refused meanwhile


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

    def __init__(self) -> None:
        self._documents: dict[str, list[Document]] = {}
        self._ahead: dict[str, Future[list[Document]]] = {}

    def documents(self, folder: str, source: Source) -> list[Document]:
        if (how := _how(folder, source)) not in self._documents:
            ahead = self._ahead.pop(how, None)
            if ahead and not ahead.cancel() and isinstance(ahead.exception(), InputError | None):
                self._documents[how] = ahead.result()
            else:  # not begun, or failed for a cause that may not be the file's
                self._documents[how] = open_documents(folder, source)
        return self._documents[how]

    @contextmanager
    def reading_ahead(self, folder: str, sources: Iterable[Source]) -> Iterator[None]:
        """A file's fault is raised only when its turn comes, so messages are those of reading it then."""
        thread = ThreadPoolExecutor(1, "hydroflow-reading")
        try:
            for source in sources:
                if _is_worth_it(folder, source) and (how := _how(folder, source)) not in self._ahead:
                    self._ahead[how] = thread.submit(_with_traces, folder, source)
            yield
        finally:
            thread.shutdown(cancel_futures=True)
            self._ahead.clear()


def _with_traces(folder: str, source: Source) -> list[Document]:
    documents = open_documents(folder, source)
    with suppress(InputError):  # it may be a plain table. If not, its stage meets this error again
        all_traces(documents)
    return documents


def _how(folder: str, source: Source) -> str:
    reading_keys = [name for name in Source.model_fields if name not in _CHOOSING_KEYS]
    return repr([folder, id(source.held), *(getattr(source, name) for name in reading_keys)])


def _is_worth_it(folder: str, source: Source) -> bool:
    """Arrow and gzip leave the interpreter to other threads. The readers of other formats do not."""
    if is_url(folder) or not source.path.lower().endswith((".csv", ".csv.gz")):
        return False
    try:
        return Path(folder, source.path).stat().st_size in _AHEAD_BYTES
    except (OSError, ValueError):  # a pattern, a URL, or a mistake that reading it will name
        return False
