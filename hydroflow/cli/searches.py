"""The outcome of a search or a stress test, on standard output."""

import json
from dataclasses import asdict


def print_search(folder: str, *, as_json: bool = False) -> None:
    from hydroflow.cli.printing import print_sentences, print_tables
    from hydroflow.store import files, lock, searches
    from hydroflow.store.headline import Table

    if not (record := searches.read_search(folder)):
        raise lock.unfinished("search", files.absolute(folder))
    if as_json:
        print(json.dumps(asdict(record), indent=2))
        return
    print_tables(Table(**table) for table in record.tables)
    print_sentences([*record.answer, *record.doubts, f"The best as a study: {folder}/{searches.BEST_STUDY}"])


def print_stress_test(folder: str, *, as_json: bool = False) -> None:
    from hydroflow.cli.printing import print_sentences, print_tables
    from hydroflow.queries.stress_maps import answer, overview
    from hydroflow.store.kept import open_kept

    tree = open_kept(folder)
    if as_json:
        print(json.dumps(tree.attrs | {"answer": list(answer(tree)), "tables": [overview(tree).to_json()]}, indent=2))
        return
    print_tables([overview(tree)])
    print_sentences(answer(tree))
