"""By how much monthly flows overstate a run-of-river plant's energy, on the real gauges."""

import numpy as np
import pandas as pd
from measure import DATA

from hydroflow.stages.design.checks import VARIABLE_MONTHS


def main():
    rows = []
    for file in sorted((DATA / "gauges").glob("*.csv.gz")):
        daily = pd.read_csv(file, index_col=0, parse_dates=True).iloc[:, 0].dropna()
        monthly = daily.groupby(daily.index.to_period("M")).transform("mean")
        if (design := daily.quantile(0.7)) > 0:
            excess = monthly.clip(upper=design).sum() / daily.clip(upper=design).sum() - 1
            rows.append((monthly.std() / monthly.mean(), excess))
    variation, excess = np.array(rows).T
    print("Plants sized for the flow that is exceeded 30% of the time. Excess energy from monthly flows:")
    for label, chosen in (("steady", variation <= VARIABLE_MONTHS), ("variable", variation > VARIABLE_MONTHS)):
        low, median, high = np.quantile(excess[chosen], [0, 0.5, 1])
        print(f"{chosen.sum()} {label} rivers: median {median:.1%}, from {low:.1%} to {high:.1%}")


if __name__ == "__main__":
    main()
