"""One dam's outlook of 1000 futures as a whole command. CPU time is given too, for a busy machine."""

import tempfile

from bench_columbia import Commands
from measure import DATA

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        commands = Commands(folder)
        for name, settings, target in (("without", ("--set", "outlook.hindcast=false"), 1.2), ("with", (), 2)):
            usage = commands.run("folsom-outlook", "--data", DATA, *settings)
            commands.report(f"folsom-outlook {name} its hindcast", usage.wall, target)
            commands.report("the same, CPU", usage.cpu)
