"""What the report says of the design stage."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from hydroflow.stagekit.findings import Finding, Report, Study
from hydroflow.wording import amount, price_year


def findings(data: xr.Dataset, study: Study) -> Iterator[Finding]:
    if "npv" in data:
        data = data.isel(discount_rate=data.sizes["discount_rate"] // 2)
    merit = data["npv" if "npv" in data else "energy"]
    values = merit.values
    best = data.isel(dict(zip(merit.dims, np.unravel_index(values.argmax(), values.shape), strict=True)))
    size = amount(best["capacity"], "MW")
    which = f"Of {values.size:,} plant sizes, the {'most valuable' if 'npv' in data else 'most productive'}"
    text = f"{which if values.size > 1 else 'The plant'} has {size} and makes {amount(best['energy'], 'MWh')} a year."
    if "npv" in data:
        units, rate = merit.attrs["units"], 100 * float(data["discount_rate"])
        text += f" Its net present value is {amount(values.max(), units)}, at a discount rate of {rate:g}%"
        text += f" and {price_year(units)} prices{': no size earns its cost back' * bool(values.max() < 0)}."
    yield Finding(size, text)


REPORT = Report(
    "Size of the plant",
    "Each pair of a reservoir level and a turbine flow is one possible plant.",
    rank=40,
    findings=findings,
)
