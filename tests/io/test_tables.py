import gzip

import pandas as pd
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from lpfglitch import InputError
from lpfglitch.io.tables import read_table, write_table

CLEAN = "id,beta_s,impulse_m_s\n007,1096.5,-3.5e-13\nNA,0.118,1e-12\n"
SPELLINGS = {
    "clean": CLEAN.encode(),
    "gzip": gzip.compress(CLEAN.encode()),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "excel": ("sep=;\n" + CLEAN.replace(",", ";").replace(".", ",") + ";;\n").encode("utf-8-sig"),
    "crlf": CLEAN.replace("\n", "\r\n\r\n").encode(),
    "titles": f"Glitches, first try\n\n% note\n{CLEAN}# end, at, last\n".encode(),
    "savetxt": f"# {CLEAN}".replace(",", "   ").encode(),
    "units": CLEAN.replace("beta_s", "Beta [s]").replace("_m_s", " (m/s)").encode(),
    "row of units": CLEAN.replace("\n", "\n,[s],m/s\n", 1).encode(),
    "code fence": f"```csv\n{CLEAN}```\n".encode(),
    "fortran": CLEAN.replace("e-", "D-").replace("-3", "−3").encode(),
    "grouped": CLEAN.replace("1096.5", '"1,096.5"').encode(),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_every_spelling_gives_the_clean_table(tmp_path, spelling):
    (path := tmp_path / "table.csv").write_bytes(SPELLINGS[spelling])
    assert read_table(path).to_dict("list") == {
        "id": ["007", "NA"],
        "beta_s": [1096.5, 0.118],
        "impulse_m_s": [-3.5e-13, 1e-12],
    }


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "empty"),
        ("title\n" * 1000 + CLEAN, "limit of 1,000 lines"),
        ('beta_s impulse_m_s id\n1 2 a\n3 "b c"\n', "line 3 has 2 cells"),
        ("beta_s,size\n1,2\n", "no column impulse_m_s"),
        ("beta_s,impulse_m_s [pm/s]\n1,2\n", "no column impulse_m_s"),
        ("beta_s,impulse_m_s\ns,pm/s\n1,2\n", "line 2 has beta_s = 's'"),
        ("beta_s,impulse_m_s,BETA_S\n1,2,3\n", "two columns"),
        ("beta_s,impulse_m_s\n1,2\n\n3,\n", "line 4 has impulse_m_s = an empty cell"),
        ("beta_s,impulse_m_s\n1,big\n", "line 2 has impulse_m_s = 'big'"),
        ("beta_s,impulse_m_s\n1,5,2e-12\n", "line 2 has 3 cells"),
        ("beta_s\timpulse_m_s\n1,096\t2e-12\n", "decimal comma or a thousands separator"),
        ('beta_s,impulse_m_s,note\n1,2,"open\n3,4,b\n', "line 2 opens a quote"),
    ],
    ids=lambda value: value[-30:],
)
def test_a_refusal_names_the_file_and_the_cause(tmp_path, text, cause):
    (path := tmp_path / "table.csv").write_text(text)
    with pytest.raises(InputError, match=f"table.csv: .*{cause}"):
        read_table(path)


@pytest.mark.parametrize(
    ("name", "encoding"),
    [("Δg'", "utf-8"), ("b⁻²é", "utf-8"), ("測定−", "utf-16-le"), ("Größe°C", "cp1252")],
)
def test_a_name_keeps_its_letters_in_the_shortest_table(tmp_path, name, encoding):
    (path := tmp_path / "table.csv").write_text(f"run,beta_s,impulse_m_s\n{name},1,2\n", encoding)
    assert read_table(path)["run"].tolist() == [name]


def test_a_formula_stays_text_and_a_number_stays_a_number(tmp_path):
    names = ["=1+1", "@SUM(A1)", "-2+3", "-3.5", "plain"]
    write_table(pd.DataFrame({"=run": names, "x": -1.5}), tmp_path / "t.csv")
    assert pd.read_csv(tmp_path / "t.csv").to_dict("list") == {
        "'=run": ["'=1+1", "'@SUM(A1)", "'-2+3", "-3.5", "plain"],
        "x": [-1.5] * 5,
    }


NUMBERS = st.floats(allow_nan=False, allow_infinity=False)
NAMES = st.text("ab1 ,;\"'=-#%<é\n", max_size=8).map(str.strip)


@settings(derandomize=True, deadline=None, database=None)
@given(st.lists(st.tuples(NAMES, NUMBERS, NUMBERS), min_size=1, max_size=5))
@example([("% 1", 0.1, 2.0), ("# 2", 3.0, 4.0)])
def test_what_is_written_is_read_back_exactly(tmp_path_factory, rows):
    path = tmp_path_factory.getbasetemp() / "round-trip.csv"
    frame = pd.DataFrame(rows, columns=["run", "beta_s", "impulse_m_s"])
    write_table(frame, path)
    assert read_table(path).to_dict("list") == frame.to_dict("list")


def test_only_a_disturbance_may_lack_its_numbers(tmp_path):
    text = "beta_s,impulse_m_s,quality\n1,2,good\n,,disturbance\nNaN,,disturbance\n"
    (path := tmp_path / "events.csv").write_text(text)
    assert read_table(path)["beta_s"].isna().tolist() == [False, True, True]
    path.write_text(text.replace("disturbance", "poor"))
    assert read_table(path, blanks=True)["impulse_m_s"].isna().tolist() == [False, True, True]
    with pytest.raises(InputError, match="line 3 has beta_s = an empty cell"):
        read_table(path)
