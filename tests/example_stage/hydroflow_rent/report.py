from hydroflow.stagekit.findings import Finding, Report
from hydroflow.wording import amount


def findings(data, study):
    mean = amount(data["rent"].mean(), data["rent"].attrs["units"])
    yield Finding(mean, f"The water rent averages {mean} a year.")


REPORT = Report("Water rent", "The state charges for the water that passes.", findings=findings)
