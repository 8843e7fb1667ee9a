import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from fabgym import FabgymWarning, InputError
from fabgym.core.files.sheets import read_sheet, write_sheet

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
        ("name,due\na,1\n", "no column due_time"),
        ("name,due time,Name\na,1,b\n", "name appears twice"),
    ],
)
def test_what_is_ambiguous_or_wrong_is_named(tmp_path, text, message):
    (path := tmp_path / "jobs.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        read(path)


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
