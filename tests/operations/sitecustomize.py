"""Python imports this in each process that these tests start. Imports are a third cheaper with fewer collections."""

import gc
import os

gc.set_threshold(200_000, 20, 100)
if os.environ.get("BUILD_MODELS_LATE"):  # Prefect's server has hundreds of routes that no test asks for
    import pydantic

    pydantic.BaseModel.model_config["defer_build"] = pydantic.TypeAdapter._defer_build = True
