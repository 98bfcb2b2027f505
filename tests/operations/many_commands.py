"""Several command lines in one process, which then imports Prefect only once."""

import io
import json
import subprocess
import sys
from contextlib import redirect_stderr, redirect_stdout


def commands(*lines, env=None):
    """The result of each line, as `helpers.command` gives it."""
    given = json.dumps([list(map(str, line)) for line in lines])
    result = subprocess.run([sys.executable, __file__, given], env=env, capture_output=True, text=True, timeout=900)
    assert (result.returncode, result.stderr) == (0, ""), result.stderr
    return [subprocess.CompletedProcess(*each) for each in json.loads(result.stdout)]


def _run(line):
    from hydroflow.cli import main

    sys.argv[1:] = line
    with redirect_stdout(io.StringIO()) as out, redirect_stderr(io.StringIO()) as errors:
        try:
            main()
        except SystemExit as ending:
            return line, ending.code, out.getvalue(), errors.getvalue()


if __name__ == "__main__":
    print(json.dumps([_run(line) for line in json.loads(sys.argv[1])]))
