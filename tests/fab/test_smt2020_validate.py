"""`fabgym validate`, on a miniature whose results are known."""

import json
import random

import pytest
from cli.running import fabgym, refusal
from fab.small_testbed import TABLES, edited, with_a_cell_changed, write

# A lot a day takes six hours on one tool. The reports are right about all but the queue.
MODEL = {name: text.partition("\n")[0] for name, text in TABLES.items()} | {
    "tool.txt.1l": "STNFAM|STNQTY\noven|1",
    "part.txt": TABLES["part.txt"],
    "route_1.txt": "ROUTE|STEP|STNFAM|PTIME|PTUNITS|PTPER\nr_1|1|oven|6|hr|per_lot",
    "order.txt": "LOT|PART|PRIOR|PIECES|START|REPEAT|RUNITS|DUE|ORDER\n"
    "Lot|part_1|10|25|01/01/18|1|day|01/02/18|O_Lot_1",
    "period.txt": "PERIOD|PERIODSTART|RESET\nWarmUp|01/01/18|yes\nOne|01/11/18|no\nTwo|01/21/18|no",
}
REPORTS = {
    "perf.rep": """PERIOD|CYCLEAVG|ONTIME%|WIPLOTAVG
~Report time: 01/21/2018 00:00:00 : 
One|99:00:00|1|9
~Report time: 01/31/2018 00:00:00 : 
Two|06:00:00|100.00|0.25""",  # noqa: W291 (as AutoSched writes it)
    "order.rep": "PERIOD|ORDER|CYCLEAVG|ONTIME%|WIPLOTAVG\nOne|O_Lot_1|99:00:00|1|9\n"
    "Two|O_Lot_1|06:00:00|100.00|0.25\nTwo|O_Init_WIP|||0.00",
    "stnfam.rep": "PERIOD|STNFAM|DOWN%|PM%|SETUP%|UTIL%|FWLAVG\n"
    "Two|oven|0|0|0|25.00|1.50\nTwo|gone|0|0|0|0|0",
}


def dataset(folder, reports=REPORTS):
    write(folder / "HVLM_Model/HVLM_Model.asd", MODEL)
    return write(folder / "HVLM_Model", reports)


def test_it_runs_over_the_last_period_and_pairs_the_figures(tmp_path):
    found = fabgym("validate", dataset(tmp_path) / "HVLM_Model.asd", "--json").json
    assert (found["warmup"], found["horizon"], found["unmatched"]) == (10, 30, ["gone"])
    for pairs in (found["fab"], found["streams"]["Lot_1"]):
        for kpi, value in {"wip": 0.25, "finished_cycle_time": 0.25, "on_time": 1}.items():
            assert (pairs[kpi]["ours"]["mean"], pairs[kpi]["autosched"]) == pytest.approx((value, value))
    oven = found["tool_groups"]["oven"]
    gaps = {kpi: pair["ours"]["mean"] - pair["autosched"] for kpi, pair in oven.items()}
    assert gaps == pytest.approx({"queue": -1.5, "utilization": 0, "availability": 0, "setup_share": 0})


def test_it_prints_tables_and_draws(tmp_path):
    result = fabgym("validate", dataset(tmp_path / "data"), "--out", tmp_path / "out")
    lines = [line.split() for line in result.out.splitlines()]
    assert "HVLM, days 10 to 30" in result.out
    assert ["oven", "0", "1.50", "-1.5"] in lines
    assert (tmp_path / "out/results.png").read_bytes().startswith(b"\x89PNG")
    assert "Lot_1" in json.loads((tmp_path / "out/results.json").read_text())["streams"]


def test_it_says_where_autosched_counts_otherwise(tmp_path):
    write(dataset(tmp_path, edited("stnfam.rep", "gone", "gun", REPORTS)) / "HVLM_Model.asd")
    printed = fabgym("validate", tmp_path).out
    assert "gun *" in printed
    assert "oven *" not in printed
    assert "leaves out setup time that overlaps" in printed


def test_it_needs_one_model_and_its_reports(tmp_path):
    dataset(tmp_path)
    write(tmp_path / "LVHM")
    assert "Choose one with --model" in refusal("validate", tmp_path)
    assert "has no reports" in refusal("validate", tmp_path, "--model", "LVHM")
    assert "unknown model" in refusal("validate", tmp_path, "--model", "big")
    assert fabgym("validate", tmp_path, "--model", "hvlm").status == 0


def test_any_edit_of_a_report_gives_a_comparison_or_our_own_error(tmp_path):
    rng, files = random.Random(0), REPORTS | {"period.txt": MODEL["period.txt"]}
    statuses = {
        fabgym(
            "validate", write(tmp_path, MODEL | with_a_cell_changed(files, rng)), "--replications", 1
        ).status
        for _ in range(50)
    }
    assert statuses == {0, 2}
