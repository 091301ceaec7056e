"""Text in any common encoding reads as it was written, and UTF-8 is never mistaken for anything else."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ltcoord import InputError
from ltcoord.files.decoding import encodings_of, read_text

WESTERN = (
    *("Peña", "Três Marias", "São Simão", "Müller", "Straße", "Ålesund", "Tromsø", "Næs", "Genève"),
    *("Rhône", "Châtelot", "Bâle", "Besançon", "Itaipú", "Cà", "Forlì", "Niccolò", "Þjórsá"),
    *("Jämsä", "5 €", "£ 5", "25 °C", "m³/s", "A – B", "“Big”", "O’Neil", "Cœur"),
    *("Škoda", "½ load", "µ", "Água", "Øst", "©", "Naïve", "Brûlé", "Nº 2"),
)
OTHERS = {
    "cp1250": "Dětmarovice,1\nŁaziska",
    "cp1251": "Саяно-Шушенская",
    "cp1253": "Κρεμαστά",
    "cp1254": "Atatürk Barajı,1\nGüneş",
    "cp932": "黒部川第四",
    "gb18030": "三峡水电站",
}


def table(name):
    return f"unit,capacity_mw\n{name},100\nGas 2,50\n"


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("texts")

    def save(text, encoding, name="units.csv"):
        (folder / name).write_bytes(text.encode(encoding))
        return folder / name

    return save


@pytest.mark.parametrize("encoding", ["cp1252", "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"])
def test_one_accent_in_a_short_file(saved, encoding):
    for text in [*map(table, WESTERN), *(f'name = "{name}"\n' for name in WESTERN)]:
        decoded = read_text(saved(text, encoding))
        assert decoded.text == text
        assert (decoded.note is None) == encoding.startswith("utf-8")


@pytest.mark.parametrize("encoding", ["cp1252", "utf-8"])
def test_one_accent_far_down_a_long_file(saved, encoding):
    text = "unit,capacity_mw\n" + "Gas,100\n" * 100_000 + "Peña,1"
    assert read_text(saved(text, encoding)).text == text


@pytest.mark.parametrize("encoding", OTHERS)
def test_other_code_pages_are_detected_and_named(saved, encoding):
    decoded = read_text(saved(table(OTHERS[encoding]), encoding))
    assert (decoded.text, decoded.encoding) == (table(OTHERS[encoding]), encoding)
    assert f"units.csv is not in UTF-8, and was read as {encoding}" in decoded.note


@given(st.text(st.characters(codec="utf-8", exclude_characters="\0\r\x1a\ufeff")))
def test_utf8_is_never_misread(saved, text):
    for start in ("", "+AGE-~{ab~}\x1b$B", "# coding: latin-1\n", "%PDF-é", "GIF89aé"):
        decoded = read_text(saved(start + text, "utf-8"))
        assert (decoded.text, decoded.note) == (start + text, None)


def test_a_stated_encoding_is_obeyed_or_refused(saved):
    path = saved(table("Pļaviņas"), "cp1257")
    assert (read_text(path, "Windows-1257").text, read_text(path, "cp1257").note) == (table("Pļaviņas"), None)
    with pytest.raises(InputError, match=r"units\.csv: is not text in utf-8"):
        read_text(path, "utf-8")
    for unknown in ("baltic", "base64"):
        with pytest.raises(InputError, match=f'"{unknown}" is not known'):
            read_text(path, unknown)


def test_files_that_belong_together_share_a_code_page(saved):
    paths = [
        saved(table(OTHERS["cp1250"]), "cp1250"),
        saved(table("Łaziska"), "cp1250", "maintenance.csv"),
        saved(table("Łaziska"), "utf-8", "unit_fuels.csv"),
    ]
    assert list(encodings_of(paths).values()) == ["cp1250", "cp1250", "utf-8"]
    assert list(encodings_of(paths, "iso8859-2").values()) == ["iso8859-2", "iso8859-2", "utf-8"]


@pytest.mark.parametrize("encoding", [None, "cp1252", "utf-8"])
@pytest.mark.parametrize("name", ["G\0x", "Á\0guas"])
def test_a_nul_is_named_with_its_row(saved, name, encoding):
    with pytest.raises(InputError, match="row 2 has a NUL character"):
        read_text(saved(f"unit,capacity_mw\n{name},150\n", "utf-8"), encoding)
