"""What the testbed's workbook calls each of AutoSched's columns and keywords."""

from typing import TypeAlias

Headings: TypeAlias = tuple[dict[str, str], dict[str, str]]  # of the required columns, and of the others

TOOLS: Headings = (
    {"STNFAM": "TOOLGROUP", "STNQTY": "NUMBER OF TOOLS"},
    {
        "STNGRP": "AREA",
        "STNCAP": "CASCADINGTOOL",
        "IGNORE": "BACTHINGTOOL",  # as it is spelt there; the routes say which steps batch
        "BATCHCRITF": "BATCHCRITERION",
        "BATCHPER": "BATCHING UNIT",
        "LTIME": "LOADINGTIME",
        "LTUNITS": "LT UNITS",
        "ULTIME": "UNLOADINGTIME",
        "ULTUNITS": "ULT UNITS",
        "STNFAMLOC": "TOOLGROUPLOCATION",
        "RULE": "DISPATCHING",
        "RANK1": "Ranking 1",
        "RANK2": "Ranking 2",
        "RANK3": "Ranking 3",
        "WAKERESRANK": "TOOL WAKE UP Ranking",
    },
)
ROUTE: Headings = (
    {
        "ROUTE": "ROUTE",
        "STEP": "STEP",
        "STNFAM": "TOOLGROUP",
        "PTPER": "PROCESSING UNIT",
        "PTIME": "MEAN",
        "PTUNITS": "PT UNITS",
    },
    {
        "DESC": "STEP DESCRIPTION",
        "IGNORE": "AREA",
        "PDIST": "PROCESSINGTIME DISTRIBUTION",
        "PTIME2": "OFFSET",
        "INTERVAL": "CASCADING INTERVAL",
        "INTUNITS": "C Units",
        "BATCHMN": "BATCH MINIMUM",
        "BATCHMX": "BATCH MAXIMUM",
        "SETUP": "SETUP",
        "WHEN": "WHEN",
        "SDIST": "SETUP DISTRIBUTION",
        "STIME": "SETUP TIME",
        "STIME2": "SETUP OFFSET",
        "STUNITS": "ST UNITS",
        "FORSTEP": "STEP FOR LTL DEDICATION",
        "REWORK": "REWORK PROBABILITY in %",
        "RWKTYPE": "R UNIT",
        "RWKSTEP": "STEP FOR REWORK",
        "StepPercent": "PROCESSING PROBABILITY in % (Sampling)",
        "STEP_CQT": "STEP FOR CRITICAL QUEUE TIME",
        "CQT": "CQT",
        "CQTUNITS": "CQTUNITS",
    },
)
RELEASES: Headings = (
    {
        "ROUTE": "ROUTE NAME",
        "LOT": "LOT NAME/TYPE",
        "PRIOR": "PRIORITY",
        "PIECES": "WAFERS PER LOT",
        "START": "START DATE",
    },
    {
        "PARTFAM": "PRODUCT NAME",
        "RDIST": "RELEASE DISTRIBUTION",
        "REPEAT": "RELEASE INTERVAL",
        "RUNITS": "R UNITS",
        "LOTSPERRPT": "LOTS PER RELEASE",
        "DUE": "DUE DATE",
        "IGNORE": "Release Scenario",
        "SUPERHOTLOT": "SUPERHOTLOT",  # not followed, since the tables switch reservations off
    },
)
SETUPS: Headings = (
    {"CURSETUP": "CURRENT SETUP", "NEWSETUP": "NEW SETUP", "STIME": "SETUP TIME", "STUNITS": "ST UNITS"},
    {"SETUPGRP": "SETUP GROUP NAME", "MINRUN": "MINMAL NUMBER OF RUNS"},
)
_OUTAGE = {
    "MTTRDIST": "TTR DISTRIBUTION",
    "MTTR2": "OFFSET",
    "FOADIST": "FIRST ONE AT DISTRIBUTION",
    "FOA": "FOA",
    "FOAUNITS": "FOA UNITS",
}
BREAKDOWNS: Headings = (
    {
        "DOWNCALNAME": "DOWN EVENT NAME",
        "RESTYPE": "DOWN EVENT VALID FOR TYPE",
        "RESNAME": "TYPE NAME",
        "MTTF": "MTTF",
        "MTTR": "MTTR",
    },
    _OUTAGE
    | {
        "DOWNCALTYPE": "DOWN TYPE",
        "MTTFDIST": "TTF DISTRIBUTION",
        "MTTFUNITS": "MTTF UNITS",
        "MTTRUNITS": "MTTR UNITS",
    },
)
MAINTENANCE: Headings = (
    {
        "PMCALNAME": "PM EVENT NAME",
        "RESTYPE": "PM EVENT VALID FOR TYPE",
        "RESNAME": "TYPE NAME",
        "PMCALTYPE": "PM TYPE",
        "MTBPM": "MTBeforePM",
        "MTTR": "MEAN",
    },
    _OUTAGE | {"MTBPMUNITS": "MTBPM UNITS", "MTTRUNITS": "TTR UNITS"},
)
TRANSPORT: Headings = (
    {"FROMLOC": "FROM LOCATION", "TOLOC": "TO LOCATION", "DTIME": "MEAN", "DUNITS": "TT UNITS"},
    {"DDIST": "TRANSPORTTIME DISTRIBUTION", "DTIME2": "OFFSET"},
)

# By column, each of the workbook's words without its case and spaces.
KEYWORDS = {
    "STNCAP": {"yes": "2", "no": "1"},
    "BATCHCRITF": {"sameproductandsamestep": "crit_samepartfam|crit_samestepname"},
    "BATCHPER": {"wafer": "piece"},
    "RULE": {"superhotlotfirstandreservation": "rule_HotLotFIRST", "setupavoidancerule": "rule_LSSU"},
    "RANK": {
        "highestlotpriority": "rank_HP",
        "leastsetuptime": "rank_RSETUP",
        "fifo": "rank_FIFO",
        "cr": "rank_CR",
        "criticalratio": "rank_CR",
    },
    "WAKERESRANK": {"wakeupleastsetuptime": "wake_LeastSetupTime"},
    "PTPER": {"lot": "per_lot", "wafer": "per_piece", "batch": "per_batch"},
    "RESTYPE": {"area": "stngrp", "toolgroup": "stnfam"},
    "FOAUNITS": {"wafer": "pieces"},
    "DOWNCALTYPE": {"timebased(calendar)": "mttf_by_cal"},
    "PMCALTYPE": {"timebased(calendar)": "mtbpm_by_cal", "counterbased": "mtbpm_by_pieces"},
}
