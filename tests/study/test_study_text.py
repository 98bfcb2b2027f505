"""Study files in other code pages, and those too large to parse."""

import pytest

from hydroflow import InputError
from hydroflow.study.loading import parse_setting
from hydroflow.study.toml_text import read_toml

FOREIGN = {
    "cp1251": "Саяно-Шушенская ГЭС на Енисее",
    "koi8_r": "Братская ГЭС",
    "cp932": "黒部ダムの流入量",
    "gb18030": "三峡",
    "cp950": "翡翠水庫",
    "cp949": "소양강댐",
    "cp1250": "Włocławek",
}


def read(tmp_path, content):
    (tmp_path / "study.toml").write_bytes(content)
    return read_toml(tmp_path / "study.toml")


@pytest.mark.parametrize("code_page", FOREIGN)
def test_another_code_page_is_refused_unless_only_comments_need_it(tmp_path, code_page):
    text = f'seed = 1\nname = "{FOREIGN[code_page]}"\n'
    with pytest.raises(InputError, match=r"study\.toml: line 2 is not UTF-8.*Save the file with the encoding UTF-8"):
        read(tmp_path, text.encode(code_page))
    assert read(tmp_path, text.encode())["name"] == FOREIGN[code_page]
    assert read(tmp_path, f'name = "#1"  # {FOREIGN[code_page]}\n'.encode(code_page)) == {"name": "#1"}


def test_the_refusal_names_the_likely_code_page(tmp_path):
    with pytest.raises(InputError, match="perhaps cp1251"):
        read(tmp_path, f'name = "{FOREIGN["cp1251"]}"'.encode("cp1251"))


@pytest.mark.parametrize(
    "name", ["Estação São João", "Þjórsá", "Pyhäjärvi", "à 20 °C, 5 m³/s – 3 €", "l\u2019été", "Å"]
)
def test_western_text_is_read(tmp_path, name):
    assert read(tmp_path, f'name = "{name}"'.encode("cp1252")) == {"name": name}


@pytest.mark.parametrize("value", ["[" * 2000 + "]" * 2000, "{" + "a." * 100 + "a = 1}", "9" * 5000], ids=len)
def test_what_is_too_deep_or_long_is_refused(tmp_path, value):
    with pytest.raises(InputError, match=r"deep|digits"):
        read(tmp_path, f"x = {value}".encode())
    with pytest.raises(InputError, match=r"--set x.*(deep|digits)"):
        parse_setting(f"x={value}")
