"""Prefect flows over the stage graph."""

import os
import warnings

# Prefect reads these when it is imported. Its server and its SDK each report home unless told not to.
os.environ.setdefault("PREFECT_SERVER_ANALYTICS_ENABLED", "false")
os.environ.setdefault("DO_NOT_TRACK", "1")
warnings.filterwarnings("ignore", "Failed to create the Prefect home")  # a run that needs it says so itself
