from hydroflow.stagekit import canvas


def yearly_rent(tree):
    rent = canvas.group(tree, "rent")["rent"]
    axes = canvas.chart("year", "mean rent (2025 USD)")
    axes.plot(rent["year"].values, rent.mean("trajectory").values)
    return canvas.finished(axes)


CHARTS = {"Rent year by year": yearly_rent}
