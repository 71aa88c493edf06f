import numpy as np
import pandas as pd
import pytest

from svqlib.tables import TableError, read_table

VALUES = [[1.5, -2.25, 3000.0], [4.0, 0.5, 6.0], [7.125, 8.0, 9.0]]
ROWS = "1.5,-2.25,3000\n4,0.5,6\n7.125,8,9\n"
CLEAN = "a,größe,c\n" + ROWS
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "data.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_table(path, **options)

    return read


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        *(CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")),
        *(CLEAN.replace(",", mark) for mark in ("\t", ";", "|", "  ", ", ")),
        *(CLEAN.replace("\n", end) for end in ("\r\n", "\r", "\n\n", "\n,,\n", ",\n")),
        *(
            title + CLEAN
            for title in ("Results\n\n", "Run 7, May\n", "Results,,\n", "# a note\n", "sep=,\n")
        ),
        CLEAN + "Total,6.25,3015\n",
        CLEAN + "\nSource: a survey\n",
        "a,größe,c\nm,kg,s\n" + ROWS,
        GERMAN,
        GERMAN.replace("3000", "3.000,0"),
        GERMAN.replace(";", "\t"),
        CLEAN.replace("3000", '"3,000"').replace("-", "−"),
    ],
)
def test_every_way_of_saving_gives_the_same_table(read, content):
    table = read(content)
    assert (table.values.tolist(), table.names) == (VALUES, ["a", "größe", "c"])


@pytest.mark.parametrize("content", [ROWS, ROWS.encode("utf-8-sig"), "Results\n" + ROWS])
def test_no_header_loses_no_row(read, content):
    table = read(content)
    assert table.values.tolist() == VALUES
    assert "There is no header." in table.notes


def test_it_says_which_columns_it_left_out(read):
    rows = "".join(f'{k},{90 - k * k},"Ng, A",{k}.5,{k % 2}\n' for k in range(5))
    content = ",user_id,name,x,label\n" + rows
    table = read(content, drop_columns=["label"])
    assert table.names == ["x"]
    assert table.notes[-3:] == [
        "Left out as asked: label.",
        "Left out as text: name.",
        "Left out as ids: column 1, user_id.",
    ]
    assert read(content, keep_columns=["user_id"]).names == ["user_id", "x", "label"]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (CLEAN.replace("0.5", ""), r"row 2 \(line 3\), column 2 \('größe'\): missing"),
        (CLEAN.replace("0.5", "NaN"), "row 2.*missing"),
        ("NA,NA,NA\n" + ROWS, "row 1.*missing"),
        (CLEAN.replace("0.5", "0.5x"), "'0.5x' is not a number"),
        (CLEAN.replace("0.5", "1e999"), "not a number"),
        (CLEAN.replace("4,0.5,6", "4,6"), "line 3 has 2 cells"),
        ("1,2\n" + ROWS, "line 1 has 2 cells"),
        (CLEAN + "1,2\n", "line 5 has 2 cells"),
        (CLEAN + CLEAN, "'a' is not a number"),
        (GERMAN.replace("0,5", "0.5"), "mixes decimal"),
        (CLEAN.replace("4,", '"4,'), "quotation mark"),
        ("", "no rows"),
        ("a,b\nx,y\n", "no rows"),
        (b"\xd0\xcf\x11\xe0\x01\x02" * 9, "not a text table"),
    ],
)
def test_a_fault_is_named(read, content, cause):
    with pytest.raises(TableError, match=f"data.csv.*{cause}"):
        read(content)


@pytest.mark.parametrize(
    ("content", "option", "value", "first_row"),
    [
        ("a;b\n1,234;5\n2,500;6\n", "decimal", ",", [1.234, 5]),
        ("a;b\n1.234;5\n2.500;6\n", "decimal", ",", [1234, 5]),
        ("2019,2020,2021\n" + ROWS, "header", True, VALUES[0]),
        ("0,1,2\n" + ROWS, "header", False, [0, 1, 2]),
        ("x\n1,5\n2,25\n", "delimiter", ";", [1.5]),
    ],
)
def test_doubt_asks_for_an_option(read, content, option, value, first_row):
    with pytest.raises(TableError, match=f"set {option}"):
        read(content)
    assert read(content, **{option: value}).values[0].tolist() == first_row


def test_numpy_files(tmp_path):
    images = np.arange(24.0).reshape(4, 2, 3)
    np.save(tmp_path / "a.npy", images)
    np.savez(tmp_path / "a.npz", images=images, labels=np.arange(4))
    np.savez(tmp_path / "two.npz", train=images, test=-images)
    for name, options in [("a.npy", {}), ("a.npz", {}), ("two.npz", {"array_name": "train"})]:
        assert (
            read_table(tmp_path / name, **options).values.tolist() == images.reshape(4, 6).tolist()
        )
    images[2, 1, 0] = np.nan
    np.save(tmp_path / "gap.npy", images)
    np.save(tmp_path / "objects.npy", np.array([{}]))
    for name, cause in [
        ("two.npz", "array_name"),
        ("gap.npy", "row 3, column 4"),
        ("objects.npy", "pickled"),
    ]:
        with pytest.raises(TableError, match=cause):
            read_table(tmp_path / name)


XYZ, YZ = [[1.5, 2.5, 3.5], [4.5, 5.5, 6.5]], [[2.5, 3.5], [5.5, 6.5]]
SPACED, WITH_IDS = "1.5 2.5 3.5\n4.5 5.5 6.5", "id,y,z\n101,2.5,3.5\n407,5.5,6.5"
UNNAMED = ["column 1", "column 2", "column 3"]


@pytest.mark.parametrize(
    ("content", "names", "values"),
    [
        ("# run 7\n" + SPACED, UNNAMED, XYZ),
        ('# a 5" disc, sample one\n' + SPACED + "\n# 7.5 8.5 9.5\n", UNNAMED, XYZ),
        ("# lab, bench, morning\n" + WITH_IDS, ["y", "z"], YZ),
        ("Details,Values,\n" + WITH_IDS, ["y", "z"], YZ),
        ("Lab,Bench,Morning\n" + WITH_IDS, ["y", "z"], YZ),
        ("# x y z\n" + SPACED, ["x", "y", "z"], XYZ),
        ("# made today\n#x,y,z\n" + SPACED.replace(" ", ","), ["x", "y", "z"], XYZ),
        (WITH_IDS.replace("id", "#"), ["y", "z"], YZ),
        ("colour,y,z\n#ff0000,2.5,3.5\nred,5.5,6.5", ["y", "z"], YZ),
        ("colour,y,z\n#ff0000,2.5,3.5\n#00ff00,5.5,6.5", ["y", "z"], YZ),
        ("1.5 2.5\t3.5\n4.5 5.5\t6.5", UNNAMED, XYZ),
        ("1.5\t2.5\t3.5\n4.5\t\t5.5\t6.5", UNNAMED, XYZ),
        ("x\ty\tz\n1.5\t\t2.5\t3.5\n4.5\t\t5.5\t6.5", ["x", "y", "z"], XYZ),
        (' 1.5   2.5\t\t3.5\t"ford torino"\n 4.5   5.5  6.5\t\t"vw 411, sw"', UNNAMED, XYZ),
        ("Room 12\t2.5\t3.5\nRoom 14\t5.5\t6.5", UNNAMED[1:], YZ),
        ("1,5 2,5 3,5\n4,5 5,5 6,5", UNNAMED, XYZ),
        (
            "place,count\nEast Bay, 40 430\nHill, 13 200\nDale, 5 540\nMoor, 830",
            ["count"],
            [[40430], [13200], [5540], [830]],
        ),
        (WITH_IDS + "\n,8,10", ["y", "z"], YZ),
        ("n,y,z\na,2.5,3.5\nb,5.5,6.5\nTotal (all),8,10\nSD,2,2", ["y", "z"], YZ),
        ("rating,y,z\naverage,2.5,3.5\naverage,5.5,6.5", ["y", "z"], YZ),
        (",y,z\nunit,m,s\n0,2.5,3.5\n1,5.5,6.5", ["y", "z"], YZ),
        ("|  | y | z |\n|-:|--:|--:|\n| 0 | 2.5 | 3.5 |\n| 1 | 5.5 | 6.5 |", ["y", "z"], YZ),
        ("     y    z\n0  2.5  3.5\n1  5.5  6.5", ["y", "z"], YZ),
        ("# y,z\n# sample A, second run\n2.5,3.5\n5.5,6.5", ["y", "z"], YZ),
        ("# x, y, z\n" + SPACED, ["x", "y", "z"], XYZ),
        ("NO,NO2\n4,7\n9,2", ["NO", "NO2"], [[4, 7], [9, 2]]),
        (",0\n0,1.25\n1,0.71", ["0"], [[1.25], [0.71]]),
        ("0\n4\n1", ["column 1"], [[0], [4], [1]]),
    ],
)
def test_an_ordinary_file_is_read_right(read, content, names, values):
    table = read(content)
    assert (table.names, table.values.tolist()) == (names, values)


def test_a_header_in_a_comment_costs_no_row(read):
    for comment in ("x y z", "400 410 420"):
        table = read(f"# {comment}\n{SPACED}", header=True)
        assert (table.names, table.values.tolist()) == (comment.split(), XYZ)


@pytest.mark.parametrize(
    "content",
    [
        "sample,400.5,410.5,420.5\na,0.1,0.2,0.3\nb,0.2,0.3,0.5",
        "4000.2;3998.3;3996.4;3994.5\n3100.5;5200.1;3900.7;12.25\n80.5;4100.3;7.5;3995.1",
        "0\n1.25\n0.71\n-0.3",
        "country,2019,2020\nx,1500.5,2500.1\ny,2500.2,3500.7",
    ],
)
def test_numbers_that_may_be_labels_ask_for_header(read, content):
    with pytest.raises(TableError, match="set header"):
        read(content)
    assert len(read(content, header=False).values) == len(read(content, header=True).values) + 1


def test_percentages(read):
    table = read("a;b\n12%;1\n-0,5 %;2\n0;3")
    assert table.values.tolist() == [[12, 1], [-0.5, 2], [0, 3]]
    assert "Read a as percentages" in table.notes[-1]
    with pytest.raises(TableError, match="'0.3' is not a percentage"):
        read("a,b\n12%,1\n7%,2\n0.3,3")


def test_rows_with_gaps_can_be_dropped(read, tmp_path):
    content = "id,a,b,who\n7,1,2,\n8,NA,4,x\n,5,6,y\n2,7,?,z\n3,,9,w\n"
    with pytest.raises(TableError, match='3 of the 5 rows.*missing="drop"'):
        read(content)
    table = read(content, missing="drop")
    assert table.values.tolist() == [[1, 2], [5, 6]]
    assert table.notes[-1].endswith("row 2 (line 3), row 4 (line 5), row 5 (line 6).")
    for bad, cause in [(content + "4,1x,2,v", "not a number"), ("a,b\n1,\n,2", "2 of the 2 rows")]:
        with pytest.raises(TableError, match=cause):
            read(bad, missing="drop")
    np.save(tmp_path / "a.npy", [[1, np.nan], [2, 3]])
    assert read_table(tmp_path / "a.npy", missing="drop").values.tolist() == [[2, 3]]


def test_a_workbook(tmp_path):
    frame = pd.DataFrame(VALUES, columns=["a", "größe", "c"]).assign(day=pd.Timestamp(0), c=1 / 3)
    path = tmp_path / "book.xlsx"
    with pd.ExcelWriter(path) as book:
        frame.to_excel(book, sheet_name="2024", startrow=2, startcol=1)
        book.sheets["2024"]["B1"] = "Results"
        pd.DataFrame().to_excel(book, sheet_name="empty")
    table = read_table(path)
    assert (table.names, table.values.tolist()) == (
        ["a", "größe", "c"],
        frame.iloc[:, :3].values.tolist(),
    )
    with pd.ExcelWriter(path, mode="a") as book:
        frame.assign(a=[1, None, 2]).to_excel(book, sheet_name="gaps", index=False)
    assert read_table(path, sheet=2024).names == read_table(path, sheet=0).names == table.names
    for sheet, cause in [
        (None, "set sheet"),
        ("gap", "Did you mean 'gaps'"),
        (2, r"row 2 \(line 3\)"),
    ]:
        with pytest.raises(TableError, match=cause):
            read_table(path, sheet=sheet)
    path.write_bytes(path.read_bytes()[:500])
    with pytest.raises(TableError, match="damaged"):
        read_table(path)
