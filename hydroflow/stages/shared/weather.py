"""What a day's weather can be. Anything else is a wrong unit, or a mark of a missing value."""

import numpy as np
import pandas as pd

from hydroflow.errors import InputError

_PLAUSIBLE = {"precipitation": (-0.1, 2000.0, "mm"), "temperature": (-70.0, 50.0, "degC")}


def refuse_implausible(frame: pd.DataFrame, role: str) -> None:
    least, most, unit = _PLAUSIBLE[role]
    if len(wrong := np.argwhere(((frame < least) | (frame > most)).to_numpy())):
        row, column = wrong[0]
        problem = f"'{frame.columns[column]}' is {frame.iat[row, column]:,.1f} {unit} on {frame.index[row]:%Y-%m-%d}."
        example = "degF" if role == "temperature" else "in"
        raise InputError(f'{problem} Check its unit, as in unit = "{example}", or list that value in `missing`.')
