import datetime
import io
import random
import re
import zipfile
from pathlib import Path

import pytest
import xlsxwriter

from fabgym import InputError
from fabgym.core.files.archive import Archive
from fabgym.core.files.rows import Columns
from fabgym.core.files.sheets import read_sheet, read_table
from fabgym.core.files.workbook import Workbook

PATH = Path("book.xlsx")
JOBS = Columns(["name", "due"])
SHEET = "xl/worksheets/sheet1.xml"


def book(fill=lambda workbook, sheet: None, rows=(("name", "due"), ("a", 1.234), (4711, 20))):
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"in_memory": True}) as workbook:
        sheet = workbook.add_worksheet("Job List")
        for line, cells in enumerate(rows):
            sheet.write_row(line, 0, cells)
        fill(workbook, sheet)
    return content.getvalue()


def zipped(members, method=zipfile.ZIP_DEFLATED):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", method) as archive:
        for name, member in members.items():
            archive.writestr(name, member)
    return content.getvalue()


def members_of(content):
    archive = Archive(PATH, content)
    return {name: archive.read(name) for name in archive.names}


def edited(member, old, new):
    members = members_of(book())
    assert old in members[member]
    return zipped(members | {member: members[member].replace(old, new)})


def jobs(content):
    return [(row.text("name"), row.number("due")) for row in read_table(PATH, JOBS, content=content).rows]


def test_a_sheet_gives_the_rows_of_a_csv_file():
    assert jobs(book()) == jobs(b"name,due\na,1.234\n4711,20\n") == [("a", 1.234), ("4711", 20)]


def test_an_error_names_the_file_the_sheet_and_the_line():
    rows = [(), ("", "Jobs"), (), ("", "Name", "Due"), ("", "a", "1.200")]
    with pytest.raises(InputError, match=r"^book.xlsx, sheet Job List, line 5, column due: '1.200' could be"):
        jobs(book(rows=rows))


def test_dates_durations_and_merged_cells():
    def fill(workbook, sheet):
        sheet.merge_range("A2:A5", "a")
        for line, (value, form) in enumerate(
            [
                (datetime.datetime(2026, 12, 21, 8), "d/m/yy h:mm"),
                (datetime.time(1, 30), "h:mm"),
                (datetime.timedelta(hours=36, seconds=1.5), "[h]:mm:ss"),
                (True, "General"),
            ],
            1,
        ):
            sheet.write(line, 1, value, workbook.add_format({"num_format": form}))

    rows = read_sheet(PATH, ["name", "due"], content=book(fill, [("name", "due")])).rows
    assert [row["name"] for row in rows] == ["a"] * 4
    assert [row["due"] for row in rows] == ["2026-12-21 08:00:00", "1:30:00", "36:00:01.500", "true"]


def test_a_sheet_is_found_by_its_name_or_its_columns():
    notes = book(lambda workbook, _: workbook.add_worksheet("Notes").write(0, 0, "name"))
    assert Workbook(PATH, notes).sheet_names == ["Job List", "Notes"]
    assert len(jobs(notes)) == len(read_table(Path("book.xlsx#job_list"), JOBS, content=notes).rows) == 2
    with pytest.raises(InputError, match="unknown sheet 'Note'; did you mean 'Notes'"):
        read_table(Path("book.xlsx#Note"), JOBS, content=notes)
    with pytest.raises(InputError, match="the sheets Job List, Old could each be meant"):
        jobs(book(lambda workbook, _: workbook.add_worksheet("Old").write_row(0, 0, ["name", "due"])))


def test_a_formula_reads_as_its_value():
    assert jobs(book(lambda _, sheet: sheet.write_formula("B3", "=2*4", None, 8)))[1] == ("4711", 8)


REFUSED = {
    "line 3, column due: holds the error #N/A": book(
        lambda _, s: s.write_formula("B3", "=NA()", None, "#N/A")
    ),
    "line 3, column due: holds a formula that was never": book(lambda _, s: s.write_formula("B3", "=2*4")),
    "spans 1,048,576 lines and 16,384 columns": book(lambda _, sheet: sheet.write("XFD1048576", 1)),
    "200 MB of text": book(lambda _, sheet: sheet.write_column(3, 0, ["x" * 32_000] * 7_000)),
    "sharedstrings.xml is damaged": edited("xl/sharedStrings.xml", b'eCount="3"', b'eCount="99999999999"'),
    "sheet1.xml is damaged": edited(SHEET, b"<worksheet", b'<!DOCTYPE a [<!ENTITY b "c">]><worksheet'),
    "is an .xls workbook or has a password": b"\xd0\xcf\x11\xe0" + bytes(600),
    "is not an .xlsx workbook": zipped({"content.xml": "<a/>"}),
    "is damaged, or is not a zip archive": book()[:-30],
}


@pytest.mark.parametrize("message", REFUSED)
def test_what_is_huge_or_broken_is_refused(message):
    with pytest.raises(InputError, match=re.escape(message)):
        jobs(REFUSED[message])


def test_an_archive_is_read_within_its_limits():
    content = zipped({"a/": "", "a/b.txt": "x" * 600, "c.txt": "y" * 600})
    archive = Archive(PATH, content, most_bytes=1_000)
    assert archive.names == ["a/b.txt", "c.txt"]
    assert archive.read("a/b.txt") == archive.read("a/b.txt") == b"x" * 600
    with pytest.raises(InputError, match="unpacks to more than the limit"):
        archive.read("c.txt")
    understated = content.replace((600).to_bytes(4, "little"), (6).to_bytes(4, "little"))
    with pytest.raises(InputError, match=r"c\.txt is damaged"):
        Archive(PATH, understated).read("c.txt")
    with pytest.raises(InputError, match="another method than deflate"):
        Archive(PATH, zipped({"a": "b"}, zipfile.ZIP_BZIP2)).read("a")
    with pytest.raises(InputError, match="limit of 10,000 files"):
        Archive(PATH, zipped(dict.fromkeys(map(str, range(10_001)), ""), zipfile.ZIP_STORED))


def test_any_damage_gives_rows_or_our_own_error():
    dice, whole, outcomes = random.Random(0), book(), set()
    members = members_of(whole)
    junk = [b"", b"0", b"-1", b"99999999999", b"ZZZ", b"<", b'"', b"\xff", b"1e999", b"e", b"<c><v>1</v></c>"]

    def damaged(content, places):
        at = dice.choice(places)
        return content[:at] + dice.choice(junk) + content[at + dice.randrange(3) :]

    for _ in range(600):
        name = dice.choice([SHEET, SHEET, "xl/workbook.xml", "xl/sharedStrings.xml", None])
        if name:
            places = [match.end() for match in re.finditer(rb'="|>', members[name])]
            content = zipped(members | {name: damaged(members[name], places)}, zipfile.ZIP_STORED)
        else:
            content = damaged(whole, range(4, len(whole)))
        try:
            outcomes.add(type(jobs(content)))
        except InputError as error:
            assert str(error).startswith("book.xlsx")
            outcomes.add(InputError)
    assert outcomes == {list, InputError}
