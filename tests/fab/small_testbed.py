"""A miniature of our own in SMT2020's formats, and the places of the testbed itself."""

import re
from pathlib import Path

import pytest
import xlsxwriter

COPY = Path(__file__).parents[3] / "shared/data/smt2020"
OFFICIAL = COPY.with_name("smt2020-official") / "SMT_2020 - Final"
needs_testbed = pytest.mark.skipif(
    not (COPY.exists() and OFFICIAL.exists()), reason="SMT2020 may not be shipped, and is not beside us"
)

RANKS = "rank_HP;rank_RSETUP;rank_FIFO"
TABLES = {
    "tool.txt.1l": f"""\
STNFAM|RULE|FWLRANK|WAKERESRANK|LTIME|LTUNITS|STNCAP|STNQTY|STNGRP|STNFAMLOC|SETUPGRP
oven|rule_HotLotFIRST|{RANKS}||1|min||2.0|Hot|Fab|
gun|rule_LSSU|{RANKS}|wake_LeastSetupTime|1|min|2|1|Ion|Fab|Gas
rest|rule_HotLotFIRST|{RANKS}||0|min||400|Rest|Delay|""",
    "part.txt": "PART|ROUTEFILE|ROUTE\npart_1|route_1.txt|r_1",
    "route_1.txt": """\
ROUTE|STEP|STNFAM|PDIST|PTIME|PTIME2|PTUNITS|PTPER|BATCHMN|BATCHMX|SETUP|SVESTN|FORSTEP|\
PartInterval|PartIntUnits|RWKSTEP|REWORK|StepPercent|STEP_CQT|CQT|CQTUNITS|IGNORE
r_1|1|oven|uniform|144|14.4|min|per_batch|50|75|||||||||2|6|hr|first
r_1|2|gun|constant|1.44||min|per_piece|||B|yes|4|0.72|min
r_1|3|rest|constant|1||hr|per_lot||||||||2|1.5|50
r_1|4|gun|constant|1.44||min|per_piece|||P|||0.72|min""",
    "order.txt": """LOT|PART|PRIOR|PIECES|START|RDIST|REPEAT|RUNITS|RPT#|LOTSPERRPT|DUE|HOTLOT
Lot_1|part_1|10|25|01/01/18 00:00:00|constant|144|min|200000|1|01/03/18 12:00:00|no
HotLot_1|part_1|20|25|01/01/18 06:00:00|constant|1|day|3|1|01/02/18 06:00:00|no""",
    "WIP.txt": "LOT|PART|PRIOR|PIECES|START|CURSTEP|DUE\n"
    "Init_HotLot_1_1|part_1|20|25|01/01/18 00:00:00|4|01/13/18 00:00:00",
    "setup.txt": "CURSETUP|NEWSETUP|STIME|STUNITS\n|B|36|min\nB|P|72|min",
    "setupgrp.txt": "SETUPGRP|SETUP|MINRUN\nGas|B|2\n|P|3",
    "downcal.txt": "DOWNCALNAME|DOWNCALTYPE|MTTFDIST|MTTF|MTTFUNITS|MTTRDIST|MTTR|MTTRUNITS\n"
    "BREAK|mttf_by_cal|exponential|7|day|exponential|3|hr",
    "pmcal.txt": "PMCALNAME|PMCALTYPE|MTBPM|MTBPMUNITS|MTTRDIST|MTTR|MTTR2|MTTRUNITS\n"
    "WK|mtbpm_by_cal|7|day|uniform|6|3|hr\nCT|mtbpm_by_pieces|2000|pieces|constant|2||hr",
    "attach.txt": "CALNAME|CALTYPE|RESTYPE|RESNAME|FOADIST|FOA|FOAUNITS\n"
    "BREAK|down|stngrp|Hot|exponential|7|day\nWK|pm|stnfam|oven|constant|6|day\nCT|pm|stnfam|gun|constant|1800|",
    "fromto.txt": "FROMLOC|TOLOC|DDIST|DTIME|DTIME2|DUNITS\nFab|Fab|uniform|7.5|2.5|min",
}
# The same model as a workbook, which has no WIP and no end to a stream.
SHEETS = {
    "Toolgroups": """\
AREA|TOOLGROUP|NUMBER OF TOOLS|CASCADINGTOOL|LOADINGTIME|LT UNITS|TOOLGROUPLOCATION|DISPATCHING|\
Ranking 1|Ranking 2|Ranking 3|TOOL WAKE UP Ranking
Hot|oven|2||1|min|Fab|SuperHotLotFIRST_and_Reservation|Highest Lotpriority|Least Setuptime|FIFO
Ion|gun|1|YES|1|min|Fab|Setupavoidancerule|Highest Lotpriority|Least Setuptime|FIFO|wake up Least Setuptime
Rest|rest|400||0|min|Delay""",
    "Route_Product_1": """\
ROUTE|STEP|TOOLGROUP|PROCESSING UNIT|PROCESSINGTIME DISTRIBUTION|MEAN|OFFSET|PT UNITS|CASCADING INTERVAL|\
C Units|BATCH MINIMUM|BATCH MAXIMUM|SETUP|SETUP DISTRIBUTION|SETUP TIME|OFFSET|ST UNITS|\
STEP FOR LTL DEDICATION|REWORK PROBABILITY in %|STEP FOR REWORK|PROCESSING PROBABILITY in % (Sampling)|\
STEP FOR CRITICAL QUEUE TIME|CQT|CQTUNITS
Route_Product_1|1|oven|Batch|uniform|144|14.4|min|||50|75||||||||||2|6|hr
Route_Product_1|2|gun|Wafer|constant|1.44||min|0.72|min|||B|||||4
Route_Product_1|3|rest|Lot|constant|1||hr|||||||||||1.5|2|50
Route_Product_1|4|gun|Wafer|constant|1.44||min|0.72|min|||P""",
    "Lotrelease": """\
PRODUCT NAME|ROUTE NAME|LOT NAME/TYPE|PRIORITY|WAFERS PER LOT|START DATE|RELEASE DISTRIBUTION|\
RELEASE INTERVAL|R UNITS|LOTS PER RELEASE|DUE DATE
Product_1|Route_Product_1|Regular_Lot_1|10|25|2018-01-01|constant|144|min|1|2018-01-03 11:59:59.600
Product_1|Route_Product_1|HotLot_1|20|25|2018-01-01 06:00|constant|1|day|1|2018-01-02 06:00:00.400""",
    "Setups": "SETUP GROUP NAME|CURRENT SETUP|NEW SETUP|SETUP TIME|ST UNITS|MINMAL NUMBER OF RUNS\n"
    "Gas||B|36|min|2\nGas|B|P|72|min|3",
    "Breakdown": "DOWN EVENT NAME|DOWN EVENT VALID FOR TYPE|TYPE NAME|DOWN TYPE|TTF DISTRIBUTION|MTTF|"
    "MTTF UNITS|TTR DISTRIBUTION|MTTR|MTTR UNITS\n"
    "BREAK|area|Hot|time based (calendar)|exponential|7|day|exponential|3|hr",
    "PM": "PM EVENT NAME|PM EVENT VALID FOR TYPE|TYPE NAME|PM TYPE|MTBeforePM|MTBPM UNITS|TTR DISTRIBUTION|"
    "MEAN|OFFSET|TTR UNITS|FOA|FOA UNITS\n"
    "WK|toolgroup|oven|time based (calendar)|7|day|uniform|6|3|hr|6|day\n"
    "CT|toolgroup|gun|counter based|2000|pieces|constant|2||hr|1800|Wafer",
    "Transport": "FROM LOCATION|TO LOCATION|TRANSPORTTIME DISTRIBUTION|MEAN|OFFSET|TT UNITS\n"
    "Fab|Fab|uniform|7.5|2.5|min",
}


def edited(name, old, new, tables=TABLES):
    assert old in tables[name]
    return tables | {name: tables[name].replace(old, new)}


def with_a_cell_changed(tables, rng):
    name = rng.choice(list(tables))
    cells = re.split(r"([|\n])", tables[name])
    odd = ["", "0", "-1", "2", "1e300", "nan", "x", '"', "\n", "|", "~", "12/31/9999 23:59:59.9"]
    cells[rng.randrange(0, len(cells), 2)] = rng.choice(odd)
    return tables | {name: "".join(cells)}


def write_workbook(path, sheets=SHEETS):
    path.parent.mkdir(parents=True, exist_ok=True)
    with xlsxwriter.Workbook(path, {"strings_to_numbers": True, "in_memory": True}) as book:
        for name, text in sheets.items():
            sheet = book.add_worksheet(name)
            for row, line in enumerate(text.split("\n")):
                sheet.write_row(row, 0, line.split("|"))
    return path


def write(folder, tables=TABLES):
    folder.mkdir(parents=True, exist_ok=True)
    for name, text in tables.items():
        (folder / name).write_text(text.replace("|", "\t") + "\n")
    return folder


def as_official(source, folder):
    """UTF-16 with CRLF and blank rows, and each ranking continued on the rows below."""
    folder.mkdir(parents=True)
    for path in source.iterdir():
        lines = path.read_text().splitlines()
        if path.name == "tool.txt.1l":
            indent = "\n" + "\t" * lines[0].split("\t").index("FWLRANK")
            lines = [
                re.sub(r"(rank_HP);(\w+);(\w+)(.*)", rf"\1\4{indent}\2{indent}\3", line) for line in lines
            ]
        text = "\n".join([*lines, "\t\t\t", ""]).replace("\n", "\r\n")
        (folder / path.name.removesuffix(".1l")).write_bytes(text.encode("utf-16"))
    (folder / "options.def").write_text("SIM_START\t01/01/18 00:00:00\n")
    return folder
