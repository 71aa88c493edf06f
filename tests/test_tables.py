import numpy as np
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
