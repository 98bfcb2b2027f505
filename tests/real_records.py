"""Where the tests and benchmarks find the real records. docs/records.md says what the folder holds."""

import os
from pathlib import Path

RECORDS = Path(os.environ.get("HYDROFLOW_RECORDS") or Path(__file__).resolve().parents[2] / "shared").resolve()
