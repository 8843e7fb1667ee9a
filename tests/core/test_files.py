import pytest

from fabgym import FabgymWarning, InputError
from fabgym.core.files.text import read_text

NAMES = {"cp1252": "Müller", "cp1251": "Травление", "cp932": "露光ソ", "gbk": "刻蚀", "cp949": "식각"}


@pytest.mark.parametrize("page", NAMES)
def test_a_code_page_is_read_when_named_and_never_guessed_in_silence(page, tmp_path, monkeypatch):
    (path := tmp_path / "jobs.csv").write_bytes(f"name\r\n{NAMES[page]}\r\n".encode(page))
    with pytest.warns(FabgymWarning, match="FABGYM_ENCODING"):
        read_text(path)
    monkeypatch.setenv("FABGYM_ENCODING", page)
    assert read_text(path) == f"name\n{NAMES[page]}\n"
    path.write_text("晶圓", encoding="utf-16")
    assert read_text(path) == "晶圓"


@pytest.mark.parametrize(
    ("content", "page", "message"),
    [
        ("Fürô Baçtö\n".encode() + b"La\xeb\n", "", "line 2: is not utf-8"),
        (b"name,recipe\na\0b,a recipe of some length\n", "", "not a text file"),
        (b"\xeb", "klingon", "FABGYM_ENCODING: should be a code page"),
        (b"\xeb", "base64", "FABGYM_ENCODING: should be a code page"),
    ],
)
def test_what_cannot_be_text_is_refused(content, page, message, tmp_path, monkeypatch):
    monkeypatch.setenv("FABGYM_ENCODING", page)
    (path := tmp_path / "jobs.csv").write_bytes(content)
    with pytest.raises(InputError, match=message):
        read_text(path)
