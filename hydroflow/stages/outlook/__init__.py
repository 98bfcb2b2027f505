"""What happens next, from today's river and today's pools.

With this section, `source` gives the streamflow stage its flows and `pools` starts the dams. The stage itself comes
last: it is the bulletin of their results, and the test of the same method on the record's later years.
"""

from hydroflow.stagekit.stage import Stage
from hydroflow.stages.outlook.section import OutlookSection

STAGE = Stage("outlook", __name__, OutlookSection, uses=("catchment", "streamflow", "reservoirs", "revenue"))
