import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from fabgym import FabgymWarning, InputError
from fabgym.core.files.rows import Columns
from fabgym.core.files.sheets import read_sheet, read_table, write_sheet

PLAIN = "name,due time\nÄtzen,1.5\nb,20\n"


def read(path):
    return [(row["name"], row.number("due_time")) for row in read_sheet(path, ["name", "due_time"]).rows]


@pytest.mark.parametrize(
    "content",
    [
        *(PLAIN.encode(encoding) for encoding in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be")),
        PLAIN.replace("\n", "\r\n").encode(),
        PLAIN.replace(",", ";").replace(".", ",").encode(),
        PLAIN.replace("Ä", "A\N{COMBINING DIAERESIS}").encode(),
        PLAIN.replace(",", "\t").encode(),
        f"Jobs for Monday\n\n{PLAIN}\n,\n".encode(),
        f"```csv\n{PLAIN}```\n".encode(),
        PLAIN.replace("1.5", "１．５").replace("name", "ｎａｍｅ").encode(),
        f'"Jobs for Monday\n{PLAIN}'.encode(),
        PLAIN.replace("b,20", "name,due time\nb,20").encode(),
        'name,due time,note\nÄtzen,1.5,"hot,\nso ask, please, first"\n"b" ,20,5" wafer'.encode(),
        PLAIN.replace("name,due time", ' NAME , "Due-Time"').encode(),
    ],
)
def test_files_as_people_save_them(tmp_path, content):
    (path := tmp_path / "jobs.csv").write_bytes(content)
    assert read(path) == [("Ätzen", 1.5), ("b", 20)]


def test_a_windows_code_page_is_read_with_a_warning(tmp_path):
    (path := tmp_path / "jobs.csv").write_bytes(PLAIN.encode("cp1252"))
    with pytest.warns(FabgymWarning, match="read as cp1252"):
        assert read(path)[0] == ("Ätzen", 1.5)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("name;due time\na;1.500\n", r"line 2, column due_time: '1.500' could be 1.5 or 1500"),
        ("name\tdue time\na\t200.000\n", "could be 200 or 200000"),
        ('name,due time\na,"1,500"\n', "could be 1.5 or 1500"),
        ("name,due time\na,1,5\n", "line 2: has more cells"),
        ("name,due time\na,nan\n", "not a plain number"),
        ('name,due time,note\na,1,\nb,1,"hot\nc,1,\n', "line 3: a quote opens here"),
        ('name,due time,note\na,1,"hot', "line 2: a quote opens here"),
        ('name,due time,note\na,1,"hot\nb,1,\nc,1,"cold\n', "line 2: a quote opens here"),
        ('name,due time,note\na,1,"hot\nb,1,12"\n', "line 2: a quote opens here"),
        ('name,due time\n"a,1\nb,2\nc",3\n', "line 2: a quote opens here"),
        pytest.param('name,due time\n"a,1\n' + "b,2\n" * 50_000, "line 2: a quote opens", id="long quote"),
        ("name;due time;version\na;1.200;2.5\n", "could be 1.2 or 1200"),
        ("name,due\na,1\n", "no column due_time"),
        ("name,due time,Name\na,1,b\n", "name appears twice"),
    ],
)
def test_what_is_ambiguous_or_wrong_is_named(tmp_path, text, message):
    (path := tmp_path / "jobs.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        read(path)


@pytest.mark.parametrize("row", ["a,1", '"a\nb",1'])
def test_blank_lines_do_not_count_against_the_limit(tmp_path, row):
    columns = Columns(["name", "due"], most_rows=2)
    (path := tmp_path / "jobs.csv").write_text(f"title\nname,due\n{row}\n\n,\n{row}\n")
    assert len(read_table(path, columns).rows) == 2
    path.write_text(path.read_text() + row)
    with pytest.raises(InputError, match="has 3 rows, and the limit is 2"):
        read_table(path, columns)


def test_only_a_quantity_shows_the_decimal_mark(tmp_path):
    columns = Columns(["name", "due"], ["weight"], labels=["name"])
    (path := tmp_path / "jobs.csv").write_text("name;due;weight\n4711.1;1.200;2\n")
    with pytest.raises(InputError, match=r"could be 1\.2 or 1200"):
        read_table(path, columns).rows[0].number("due")
    path.write_text("name;due;weight\n4711.1;1,200;0,5\n")
    assert read_table(path, columns).rows[0].number("due") == 1.2


def test_a_column_goes_by_its_own_name_before_an_alias(tmp_path):
    columns = Columns(["name", "due"], aliases={"name": ["lot id", "lot"], "due": ["due date"]})
    (path := tmp_path / "jobs.csv").write_text("Lot,Due Date,Lot-ID,due\na,1,,2\n")
    sheet = read_table(path, columns)
    assert (sheet.rows[0].number("due"), sheet.other_columns) == (2, ["Lot", "Due Date"])
    with pytest.raises(InputError, match="line 2, column Lot-ID: is empty"):
        sheet.rows[0].text("name")


def test_formulas_stay_text_and_read_back(tmp_path):
    rows = [("=1+1", -2.0), ("'@x", 1.0), ("炉, 2", 0.5)]
    write_sheet(path := tmp_path / "out.csv", ["name", "due_time"], rows)
    assert "\n'=1+1,-2.0\n" in path.read_text(encoding="utf-8")
    assert read(path) == rows


@pytest.mark.filterwarnings("ignore::fabgym.FabgymWarning")
@settings(
    max_examples=300, derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
@given(st.integers(0, len(PLAIN)), st.binary(max_size=6) | st.text('",;\n\t.0e-', max_size=6).map(str.encode))
def test_any_bytes_give_rows_or_our_own_error(tmp_path, place, junk):
    (path := tmp_path / "jobs.csv").write_bytes(PLAIN.encode()[:place] + junk + PLAIN.encode()[place:])
    try:
        assert all(isinstance(due, float) for _, due in read(path))
    except InputError as error:
        assert str(error).startswith(str(path))
