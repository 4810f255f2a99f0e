import csv
import io

import openpyxl
import pytest

import bbopt
from bbopt.files.tables.table import Table

NAMES = ["007", "NA", "060750479.01", "Müller, Café"]
COSTS = [1234.5, 0.25, 12, 1000000]


def text(separator=",", costs=("1234.5", "0.25", "12", "1000000"), header=("name", "unit cost"), end="\n"):
    buffer = io.StringIO()
    csv.writer(buffer, delimiter=separator, lineterminator=end).writerows([header, *zip(NAMES, costs, strict=True)])
    return buffer.getvalue()


def workbook(rows, cover=False):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    sheet = book.create_sheet("Data") if cover else book.active
    for row in rows:
        sheet.append(row)
    book.save(buffer)
    return buffer.getvalue()


SAVED = {
    "clean": text().encode(),
    **{
        name: text().encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252", "mac_roman", "cp850")
    },
    "crlf": text(end="\r\n").encode(),
    "cr": text(end="\r").encode(),
    "tabs": text("\t").encode(),
    "decimal commas": text(";", ("1234,5", "0,25", "12", "1000000")).encode(),
    "quoted decimal commas": text(",", ("1.234,5", "0,25", "12", "1.000.000")).encode(),
    "dollars": text(",", ("$1,234.50", "$0.25", "$ 12", "USD 1,000,000")).encode(),
    "euros": text(";", ("1\xa0234,50 €", "0,25 €", "12 €", "1 000 000 €")).encode("cp1252"),
    "swiss": text(";", ("1'234.5", ".25", "12.", "1E+06")).encode(),
    "title": ("Unit cost\nExported, 2 May\n\n" + text()).encode(),
    "sep line": ("sep=;\n" + text(";")).encode(),
    "empty rows": text().replace("\n", "\n\n,\n").encode(),
    "trailing separators": text(";", end="\n").replace("\n", ";;\n").encode(),
    "headers": text(header=(" NAME ", "Unit_Cost")).encode(),
    "xlsx": workbook([["name", "unit cost"], *zip(NAMES, COSTS, strict=True)]),
    "xlsx with cover and title": workbook(
        [["Quotes"], [], ["Name", "Unit cost"], *zip(NAMES, COSTS, strict=True)], cover=True
    ),
}


def read(tmp_path, data, *columns, **options):
    (tmp_path / "table.csv").write_bytes(data if isinstance(data, bytes) else data.encode())
    return Table.read(tmp_path / "table.csv", columns, **options)


@pytest.mark.parametrize("form", SAVED)
def test_every_way_of_saving_gives_the_clean_result(tmp_path, form):
    table = read(tmp_path, SAVED[form], "name", "unit cost")
    assert (table.texts("name"), table.amounts("unit cost")) == (NAMES, COSTS)


@pytest.mark.parametrize(("encoding", "name"), [("cp1251", "Поставщик Иванов"), ("cp1250", "Łódź Południe")])
def test_other_code_pages_are_guessed_aloud_or_named(tmp_path, encoding, name):
    data = f"name,cost\n{name},1\n".encode(encoding)
    assert "set `encoding`" in read(tmp_path, data, "name").notices[0]
    assert read(tmp_path, data, "name", encoding=encoding).texts("name") == [name]
    assert read(tmp_path, data, "name", where={"name": name}).texts("name") == [name]


def test_one_stray_byte_does_not_garble_a_utf8_file(tmp_path):
    table = read(tmp_path, "name\nZoë Müller\nSão José\n".encode() + b"Caf\xe9\n", "name")
    assert table.texts("name") == ["Zoë Müller", "São José", "Café"]
    assert table.notices


def test_a_column_of_only_1_234_is_ambiguous_until_a_key_settles_it(tmp_path):
    data = "name;cost\na;1,234\nb;2,500\n"
    with pytest.raises(bbopt.InputError, match=r"row 2, column 'cost'.*ambiguous.*decimal"):
        read(tmp_path, data, "cost").amounts("cost")
    assert read(tmp_path, data, "cost", decimal=",").amounts("cost") == [1.234, 2.5]
    assert read(tmp_path, data, "cost", decimal=".").amounts("cost") == [1234, 2500]
    assert read(tmp_path, data + "c;0,5\n", "cost").amounts("cost") == [1.234, 2.5, 0.5]
    assert read(tmp_path, "cost\n1.234\n", "cost").amounts("cost") == [1.234]
    assert read(tmp_path, "cost\n1,5\n2\n", "cost").amounts("cost") == [1.5, 2]


def test_yes_and_no(tmp_path):
    table = read(tmp_path, "ok\nYes\ny\nTRUE\n1\nja\nno\nN\nfalse\n0\n", "ok")
    assert table.answers("ok") == [True] * 5 + [False] * 4


@pytest.mark.parametrize(
    ("data", "words"),
    [
        ("name,cost\na,1\n\nb,twelve\n", "row 4, column 'cost': 'twelve' is not a number"),
        ("name,cost\na,1\nb,\n", "row 3, column 'cost': the number is missing"),
        ("name,cost\na,-1\n", "row 2, column 'cost': -1 is negative"),
        ("name,cost\na,1,5\n", "row 2: it has more cells than the header"),
        ('name,cost\na,1\n"b,2\nc,3\n', "row 3: a quotation mark"),
        ("name,cost\na,1\nb,2\nTotal cost,3\n", "row 4: it looks like a sum"),
        ("name,cost\na,1\nb,2\n,3\n", "row 4: it looks like a sum"),
        ("name,cost,\na,1,200\n", "row 2: it has more cells"),
        ("cost,x\n5,a\n\ncost,x,note\n6,b\n", "row 4: it has more cells"),
        ('n,cost,note\na,5,"\nb,6,"\n', "row 2: a quotation mark"),
        ("n;cost\na;1,200.5\nb;12,50\n", "row 3, column .cost.: .* different decimal marks"),
        ("n;cost\na;$1\nb;€2\n", "column .cost.: it mixes"),
        ("n;cost;x\na;1,200;2,5\n", "row 2, column .cost.: .* ambiguous"),
        ("name,cots\na,1\n", "no column 'cost'. Did you mean 'cots'"),
        ("cost,Cost ,cost\n1,2,3\n", "two columns"),
        ("name,cost\n", "no rows"),
        (b"PK\x03\x04 broken", "not a workbook"),
    ],
)
def test_no_row_is_dropped_silently(tmp_path, data, words):
    with pytest.raises(bbopt.InputError, match=rf"table\.csv.*{words}"):
        read(tmp_path, data, "cost").amounts("cost")


def test_filters(tmp_path):
    data = "id,kind,size,ok\n1,V,1.0,yes\n2,C,5,no\n3,v,9,yes\n4,V,,no\n"

    def ids(**where):
        return read(tmp_path, data, "id", where=where).texts("id")

    assert ids(kind="V") == ["1", "4"]
    assert ids(size=[1, 9], ok=True) == ["1", "3"]
    assert ids(size={"min": 5, "max": 9}) == ["2", "3"]
    assert "1 row(s) with no 'size'" in read(tmp_path, data, "id", where={"size": {"min": 0}}).notices[0]
    with pytest.raises(bbopt.InputError, match=r"where\.kind: the filter leaves no rows.*'V', 'C'"):
        ids(kind="X")


@pytest.mark.parametrize(
    "data",
    ["Cost\n\ncost\n5\n6\n", "Cost, 2024 survey\nname;cost\na;5\nb;6\n", 'at,cost\n"High St\nLeeds, UK",5\nx,6\n'],
)
def test_titles_that_hold_the_columns_name_and_cells_of_several_lines(tmp_path, data):
    assert read(tmp_path, data, "cost").amounts("cost") == [5, 6]


def test_what_may_have_been_misread_gets_a_notice(tmp_path):
    table = read(tmp_path, "name,cost\na,1.200\nb,950\nTotal,7\n", "cost")
    assert table.amounts("cost") == [1.2, 950, 7]
    assert ["row 4 was read as data" in table.notices[0], "1.200 in 'cost' was read as 1.2" in table.notices[1]] == [
        True
    ] * 2


def test_a_log_is_never_read_from_the_wrong_sheet(tmp_path):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    for sheet, rows in ((book.active, []), (book.create_sheet("Log"), [["N", 5], [None, 6]])):
        for row in [["team", "price"], *rows]:
            sheet.append(row)
    book["Log"].merge_cells("A2:A3")
    book.save(buffer)
    assert read(tmp_path, buffer.getvalue(), "price", where={"team": "N"}, is_log=True).amounts("price") == [5, 6]
    book.active.append(["S", 7])
    book.save(buffer := io.BytesIO())
    with pytest.raises(bbopt.InputError, match="--sheet"):
        read(tmp_path, buffer.getvalue(), "price", is_log=True)
    assert read(tmp_path, buffer.getvalue(), "price", is_log=True, sheet="2").amounts("price") == [5, 6]
