"""Codes as people type and print them: each is read as that code, or refused with its cause."""

import gzip
import json
import re

import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st

import nbp
from tests.formats.codes.small_files import FOUR, HAMMING, TABLE, saved, written
from tests.shots import code_named, random_checks

ROWS = HAMMING.tolist()
SUPPORTS = [np.flatnonzero(row).tolist() for row in HAMMING]
FROM_ONE = [[qubit + 1 for qubit in row] for row in SUPPORTS]
MATLAB = "[" + TABLE.strip().replace("\n", "; ") + "]"


def test_the_typed_samples(samples):
    sizes = {"hamming": (7, 1), "steane": (7, 1), "four": (4, 2), "five": (5, 1)}
    for path in sorted((samples / "typed").iterdir()):
        family = re.match("[a-z]+", path.name)[0]
        if "blank" in path.name:
            with pytest.raises(nbp.InputError, match="a cell is empty"):
                nbp.read_code(path, path)
            continue
        code = nbp.read_code(path, path if family == "hamming" else None)
        assert (code.n, code.k) == sizes[family], path.name


@pytest.mark.parametrize(
    "content",
    [
        json.dumps(ROWS),
        json.dumps(ROWS, indent=1),
        json.dumps(HAMMING.astype(bool).tolist()),
        json.dumps(SUPPORTS),
        json.dumps({"n": 7, "rows": FROM_ONE}),
        json.dumps(TABLE.replace(" ", "").split()),
        repr(HAMMING.astype(np.uint8)),
        repr(HAMMING.astype(float)),
        str(HAMMING.astype(bool)),
        np.array2string(HAMMING, max_line_width=9),
        f"import numpy as np\n\nH = np.array({ROWS}, dtype=int)  # Hamming\n",
        str(tuple(map(tuple, ROWS))),
        str(ROWS)[1:-1],
        str(ROWS).replace("[", "{").replace("]", "}") + " (* Hamming *)",
        MATLAB,
        f"H = {MATLAB};",
        f"Bool{MATLAB}",
        MATLAB[1:-1],
        MATLAB.replace(" 0 1; 0 1 1", " ...\n 0 1; 0 1 1"),
        f"H = [\n{TABLE}];\n",
        f"H =\n\n{TABLE}",
        f"H = {TABLE}",
        f"3×7 Matrix{{Int64}}:\n{TABLE}",
        "3×7 SparseMatrixCSC{Int64, Int64} with 12 stored entries:\n" + TABLE.replace("0", "⋅"),
        "".join(f"[{row}]\n" for row in TABLE.splitlines()),
        "".join(f"r{index} = {row}\n" for index, row in enumerate(ROWS)),
        TABLE.replace("1", "TRUE").replace("0", "false").replace(" ", ","),
        "check,a,b,c,d,e,f,g\n" + "".join(f"{i},{str(row)[1:-1]}\n" for i, row in enumerate(ROWS)),
        gzip.compress(TABLE.encode()),
        gzip.compress(written(np.save, HAMMING)),
        written(scipy.io.savemat, {"H": HAMMING}),
    ],
    ids=lambda _: "",
)
def test_spellings_of_one_side(tmp_path, content):
    path = saved(tmp_path, content)
    assert nbp.read_code(path, path).same_checks(code_named("steane"))


@pytest.mark.parametrize(
    "content",
    [
        json.dumps({"n": 7, "k": 1, "checks": {"X": SUPPORTS, "Z": SUPPORTS}, "name": "Steane"}),
        json.dumps({"n": 7, "hx": FROM_ONE, "hz": FROM_ONE, "logicals": {"X": [[1, 2, 3]]}}),
        str({"H_X": ROWS, "H_Z": ROWS}),
        f"hx = {ROWS}\nhz = {ROWS}\nlx = [[1, 1, 1, 0, 0, 0, 0]]",
        f"Hx = {MATLAB};\nHz = {MATLAB};",
        f"Hx:\n{ROWS}\nHz:\n{ROWS}",
        f"Hx:\n{TABLE}\nHz:\n{TABLE}",
        f"# name: hx\n# type: matrix\n{TABLE}\n# name: hz\n# type: matrix\n{TABLE}",
        written(np.savez, H_X=HAMMING, hZ=HAMMING, n=7, coupling=np.eye(3)),
        written(scipy.io.savemat, {"Hx": sp.csc_matrix(HAMMING * 1.0), "Hz": HAMMING > 0}),
        written(scipy.io.savemat, {"code": {"HX": HAMMING, "HZ": HAMMING}}, do_compression=True),
    ],
    ids=lambda _: "",
)
def test_spellings_of_both_sides(tmp_path, content):
    assert nbp.read_code(saved(tmp_path, content)).same_checks(code_named("steane"))


@pytest.mark.parametrize(
    "content",
    [
        '["XXXX", "ZZZZ"]',
        "['XXXX' 'ZZZZ']",
        '{"XXXX", "ZZZZ"}',
        "XXXX, ZZZZ",
        "X X X X; Z Z Z Z",
        "[X X X X; Z Z Z Z]",
        '[["X", "X", "X", "X"], ["Z", "Z", "Z", "Z"]]',
        'stabilizers = ["XXXX",\n  "ZZZZ"]',
        "stabilizers: XXXX\nZZZZ",
        "stabilizers:\n  - XXXX\n  - ZZZZ",
        "g1 = XXXX\ng2 = ZZZZ",
        "1. XXXX\n2. ZZZZ",
        "X0*X1*X2*X3\n-Z3*Z2*Z1*Z0",
        "X0*X1*X2*X3 Z0*Z1*Z2*Z3",
        "X_0 X_1 X_2 X_3\nZ0Z1Z2Z3",
        "n = 4\nX1 X2 X3 X4\nZ1 Z2 Z3 Z4",
        'stim.PauliString("+XXXX")\nstim.PauliString("+ZZZZ")',
        "1111|0000\n0000|1111",
        "[1 1 1 1|0 0 0 0]\n[0 0 0 0|1 1 1 1]",
        "[1111|0000]\n[0000|1111]",
        "x0,x1,x2,x3,z0,z1,z2,z3\n1,1,1,1,0,0,0,0\n0,0,0,0,1,1,1,1",
        '{"X": [[0, 1, 2, 3]], "Z": [[0, 1, 2, 3]]}',
        written(np.save, np.array(["XXXX", "ZZZZ"])),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_spellings_of_a_whole_code(tmp_path, content):
    assert nbp.read_code(saved(tmp_path, content)).same_checks(FOUR)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("XXXX ZZZZ", "one check in 2 parts, or 2 checks"),
        ("1111 0000\n0000 1111", "one check in 2 parts, or 2 checks"),
        ("1111;0000\n0000;1111", "one check in 2 parts, or 2 checks"),
        ("# hx\n1111\n# hz\n1111\n# lz\n1100", "keep only hx and hz"),
        ("XX,XX\nZZ,ZZ", "one check in 2 parts, or 2 checks"),
        ("[1, 1, 1, 1,\n 0, 0, 0, 0]", "2 rows if line breaks end rows, and 1 if"),
        ("[1 1\n 1 1; 0 0\n 1 1]", "4 rows if line breaks end rows, and 2 if"),
        ("X1*X2*X3*X4\nZ1*Z2*Z3*Z4", r"from 1 \(4 qubits\) or from 0 \(5 qubits\)"),
        ("the first check is XXXX\nZZZZ", "may be a title, or may hold a check"),
        ("checks 1 1 1 1\n0 0 1 1", "may be a title, or may hold a check"),
        ('{"x": [[1, 1]], "z": [[1, 1]]}', "or the two halves"),
        ("1\t\t1\t1\n\t1\t1\t1", "a cell is empty"),
        ("X,Z,Z,X,\n,X,Z,Z,X", "write I for no entry"),
        ("X,,X\nZ,,Z", "write I for no entry"),
        ("checks X0 X1\nZ0 Z1", "may be a title, or may hold a check"),
        ("1,1,,\n,,1,1", "a cell is empty"),
        ("1 1    \n    1 1", "a cell is empty"),
        ("[[1, , 1, 1]]", "a cell is empty"),
        ("[[1, null, 1, 1]]", "a cell is empty"),
        (repr(np.eye(40, dtype=int)), "cut short"),
        (str(np.eye(40, dtype=int)), "cut short"),
        ("1 0 … 0 1\n0 1 … 1 0", "cut short"),
        ("1 2 2 1 0\n0 1 2 2 1", r"GF\(4\).*Pauli strings"),
        ("[[1, 3, 3, 1, 0], [0, 1, 3, 3, 1]]", r"GF\(4\).*Pauli strings"),
        (written(np.save, 2 * HAMMING), r"GF\(4\)"),
        ("XXII\nIIXX\nZIZI\nIZIZ", "gauge operators, add code.gauge=true"),
        ('{"stabilizers": ["XXXX"], "gauge": ["XXII"]}', "subsystem"),
        ('{"n": 4, "k": 1, "stabilizers": ["XXXX", "ZZZZ"]}', "k = 1, but its checks give k = 2"),
        (json.dumps(ROWS), "classical code use nbp.ErrorModel.from_matrices"),
        ("hx = [[1, 1, 1, 1]]", "hx alone"),
        ("111|10000", r"expected the \| after 4 columns"),
        ("np.array([[1, 1], [0, 0]]).T", "never evaluated"),
        ("[1 1; 0 0]'", "never evaluated"),
        ("np.kron([[1, 1]], [[1, 1]])", "never evaluated"),
        ("__import__('os').mkdir('made')", "never evaluated"),
        ('a = ["XXXX"]\nb = ["ZZZZ"]', "got a, b"),
        ('s = ["XXXX"]\ns = ["ZZZZ"]', "given twice"),
        ('["XXXX", "ZZZZ"', "cut off"),
        ("x0,z0,x1,z1\n1,0,1,0", "X columns in order"),
        ("X0*Z0", "appears twice"),
        ("[" * 5000, "nested too deeply"),
        (gzip.compress(TABLE.encode())[:-9], "damaged or cut off"),
        (written(scipy.io.savemat, {"hx": HAMMING, "hz": HAMMING})[:-30], "damaged or cut off"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 40 else "",
)
def test_what_is_refused_gets_its_true_cause(tmp_path, content, cause):
    with pytest.raises(nbp.InputError, match=cause):
        nbp.read_code(saved(tmp_path, content))


def spellings(x, z):
    """In each, a space may become any gap, and a ~ may also become a line break."""
    bits = np.hstack([x, z]).astype(str).tolist()
    words = ["".join("IXZY"[symbol] for symbol in row) for row in x + 2 * z]
    products = ["*".join(f"{letter}{i}" for i, letter in enumerate(word)) for word in words]
    lists = "[~" + "~,~".join("[~" + "~,~".join(row) + "~]" for row in bits) + "~]"
    half = x.shape[1]
    return [
        lists,
        f"H = np.array({lists},~dtype=int)",
        lists.replace("[", "{").replace("]", "}"),
        lists.replace(",", " "),
        lists.replace("1", "true").replace("0", "false"),
        "[" + "~;~".join(" ~".join(row) for row in bits) + "]",
        "H = [" + "~;~".join(",~".join(row) for row in bits) + "];",
        "\n".join(" ".join(row) for row in bits),
        "; ".join(" ".join(row) for row in bits),
        "\n".join("".join([*row[:half], " | ", *row[half:]]) for row in bits),
        "checks = [~" + "~,~".join(f'"{word}"' for word in words) + "~]",
        "[" + " ~".join(f"'{word}'" for word in words) + "]",
        " ~".join(words),
        ",~".join(words),
        "\n".join(" ".join(word) for word in words),
        "\n".join(products),
        ",~".join(products),
    ]


@settings(max_examples=60)
@given(st.integers(0, 2**32))
@pytest.mark.slow
def test_a_random_code_in_any_spelling_is_never_another_code(tmp_path_factory, seed):
    rng = np.random.default_rng(seed)
    folder = tmp_path_factory.mktemp("spelled")
    x, z = random_checks(rng)
    code = nbp.StabilizerCode(np.hstack([x, z]))
    gaps = {" ": [" ", " ", "   "], "~": ["", "", "", " ", "\t", "\n", "\r\n  ", "\n\n"]}
    read = 0
    for spelling in spellings(x, z):
        content = re.sub("[ ~]", lambda match: rng.choice(gaps[match[0]]), spelling)
        try:
            found = nbp.read_code(saved(folder, content))
        except nbp.InputError:
            continue
        assert found.same_checks(code), content
        read += 1
    assert read >= 13
