import io
import zipfile

import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st

import nbp
from nbp.algebra import pauli
from nbp.formats.codes import alist
from nbp.formats.codes.code_files import read_contents
from tests.formats.codes.small_files import HAMMING, TABLE, saved, written
from tests.shots import code_named

ALIST = "7 3\n3 4\n1 1 2 1 2 2 3\n4 4 4\n1\n2\n1 2\n3\n1 3\n2 3\n1 2 3\n1 3 5 7\n2 3 6 7\n4 5 6 7\n"
PAULIS = "XZZXI\nIXZZX\nXIXZZ\nZXIXZ\n"
BANNER = "%%MatrixMarket matrix coordinate integer general\n"


@pytest.mark.parametrize(
    ("files", "n", "k", "m"),
    [
        (["kit/toric_72_2_H_70.alist"], 72, 2, 70),
        (["kit/toric_72_2_H_216.alist"], 72, 2, 216),
        (["kit/toric_128_2_H_384.alist"], 128, 2, 384),
        (["kit/GB_46_2_H_800.alist"], 46, 2, 800),
        (["kit/GB_48_6_H_2000.alist"], 48, 6, 2000),
        (["kit/GB_126_28_H_126.alist"], 126, 28, 126),
        (["matrix_market/QX80.mtx", "matrix_market/QZ80.mtx"], 80, 18, 64),
        (["matrix_market/n5k1.mtx"], 5, 1, 4),
        ([f"dense/hgp_(4,7)-[[400,16,6]]_h{side}.txt" for side in "xz"], 400, 16, 384),
        ([f"ldpc_package/bb_72_12_h{side}.alist" for side in "xz"], 72, 12, 72),
    ],
)
def test_other_peoples_files(samples, files, n, k, m):
    code = nbp.read_code(*(samples / name for name in files))
    assert (code.n, code.k, code.m) == (n, k, m)


def test_other_peoples_odd_files(samples):
    assert read_contents(samples / "kit/toric_72_2_Gx.alist").whole.entries.shape == (37, 72)
    with pytest.raises(ValueError, match="cut off at line 1505"):
        nbp.read_code(samples / "kit/GB_254_28_H_2900.alist")
    with pytest.raises(ValueError, match=r"GF\(7\)"):
        nbp.read_code(samples / "matrix_market/n5k1A.mtx")


@pytest.mark.parametrize(
    "content",
    [
        TABLE,
        ALIST,
        ALIST.replace("\n1\n2\n1 2\n", "\n1 0 0\n2 0 0\n1 2 0\n"),
        TABLE.replace(" ", ""),
        f"Hx [[7, 1, 3]]\n```\n{TABLE}```\n",
        "q0,q1,q2,q3,q4,q5,q6\n" + TABLE.replace(" ", ","),
        ",0,1,2,3,4,5,6\n"
        + "".join(f"{i},{row}\n" for i, row in enumerate(TABLE.replace(" ", ",").split())),
        TABLE.replace("1", "1,0").replace(" ", ";"),
        str(HAMMING),
        written(np.savetxt, HAMMING),
        written(np.save, HAMMING.astype(bool)),
        written(np.savez, HAMMING),
        *(
            written(sp.save_npz, kind(HAMMING))
            for kind in (sp.csr_matrix, sp.csc_array, sp.coo_array, sp.bsr_matrix, sp.dia_matrix)
        ),
        written(scipy.io.mmwrite, HAMMING),
        written(scipy.io.mmwrite, sp.coo_matrix(HAMMING), field="pattern"),
        written(scipy.io.mmwrite, sp.coo_matrix(HAMMING.astype(float))),
    ],
    ids=lambda _: "",
)
def test_every_format_of_a_binary_matrix(tmp_path, content):
    path = saved(tmp_path, content)
    assert nbp.read_code(path, path).same_checks(code_named("steane"))


@pytest.mark.parametrize(
    ("content", "name"),
    [
        (PAULIS, "five_qubit"),
        ("+XZZX_\n-_xzzx\n+ X_XZZ\nZ X I X Z\n", "five_qubit"),
        (
            '[stim.PauliString("+XZZX_"),\n stim.PauliString("+_XZZX"),\n "XIXZZ",\n "ZXIXZ"]',
            "five_qubit",
        ),
        (written(np.savetxt, code_named("five_qubit").symplectic.toarray()), "five_qubit"),
        (alist.dumps(pauli.sparse_symbols(code_named("gb_a4").symplectic)), "gb_a4"),
        (written(np.savez, Hx=HAMMING, HZ=HAMMING, d=3), "steane"),
    ],
    ids=lambda _: "",
)
def test_every_format_of_a_whole_code(tmp_path, content, name):
    assert nbp.read_code(saved(tmp_path, content)).same_checks(code_named(name))


@given(
    st.sampled_from([TABLE, ALIST, PAULIS]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"]),
    st.sampled_from(["\n", "\r\n", "\r", "\n\n", " # é\n"]),
    st.sampled_from([" ", "\t", ";", ", "]),
    st.sampled_from(["", "Parity checks of my code\n", "% made by hand\n\n"]),
)
def test_files_as_people_save_them(tmp_path_factory, text, encoding, ending, separator, title):
    content = (title + text.replace(" ", separator)).replace("\n", ending).encode(encoding)
    path = saved(tmp_path_factory.mktemp("saved"), content)
    code = nbp.read_code(path) if text == PAULIS else nbp.read_code(path, path)
    assert code.same_checks(code_named("five_qubit" if text == PAULIS else "steane"))


def huge_npy():
    header = {"descr": "|u1", "fortran_order": False, "shape": (10**6, 10**6)}
    return written(np.lib.format.write_array_header_1_0, header)


def zipped(content):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        archive.writestr("hx.npy", content)
    return buffer.getvalue()


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "no data"),
        ("#N/A" + TABLE[1:], "line 1: .* #N/A"),
        (TABLE + "1 0 1\n", "line 4: expected 7 entries"),
        (TABLE.replace("0 0 0", "0 2 0"), "line 3: expected 0 or 1, got 2"),
        (TABLE.replace("1 0 1 0 1", "1 O 1 0 1"), "line 1: expected a number, got 'O'"),
        ("1,,1,1\n1,1,,1\n", "line 1: a cell is empty"),
        ("XZZXI\nIXZZ\n", "line 2: expected 5 Paulis"),
        ("XZQXI\nIXZZX\n", "line 1: .*'Q'"),
        ("XX\nZZ\nZI\n", "rows 0 and 2 do not commute"),
        (TABLE, "give both hx and hz"),
        (ALIST[:-8], "cut off after line 13"),
        (ALIST.replace("4 5 6 7", "4 5 6 9"), "line 14: expected 1 to 7, got 9"),
        (ALIST.replace("4 5 6 7", "3 5 6 7"), "row 3 and column 3 disagree"),
        ("999999999 999999999\n3 4\n", "over the limit"),
        (BANNER + "9 999999999 1\n", "over the limit"),
        (BANNER + "2 4 3\n1 1 1\n", "cut off after line 3"),
        (BANNER + "2 4 1\n3 1 1\n", "line 3: .* outside"),
        (BANNER + "1 4 2\n1 1 1\n1 2 1\n", "both as .* interleaved"),
        (huge_npy(), "over the limit"),
        (zipped(huge_npy()), "over the limit"),
        (written(np.save, HAMMING)[:-9], "cut off"),
        (written(np.savez, hx=HAMMING, hz=HAMMING)[:-40], "damaged or cut off"),
        (written(np.savez, a=HAMMING, b=HAMMING), "named hx and hz, got a, b"),
        (written(np.save, np.array([print], object)), "pickled objects"),
        (bytes(range(256)), "binary data"),
    ],
    ids=lambda value: value if len(value) < 40 and isinstance(value, str) else "",
)
def test_bad_files_are_named(tmp_path, content, cause):
    with pytest.raises(ValueError, match=f"matrix.txt: .*{cause}"):
        nbp.read_code(saved(tmp_path, content))


@given(
    st.sampled_from(
        [
            ALIST,
            TABLE,
            PAULIS,
            BANNER + "1 4 2\n1 1 1\n1 3 1\n",
            written(sp.save_npz, sp.csr_matrix(HAMMING), compressed=False),
        ]
    ),
    st.data(),
)
def test_a_damaged_file_gives_a_code_or_a_named_error(tmp_path_factory, content, data):
    content = bytearray(content.encode() if isinstance(content, str) else content)
    content[data.draw(st.integers(0, len(content) - 1))] = data.draw(
        st.sampled_from(b"0129-. \nxe")
    )
    path = saved(
        tmp_path_factory.mktemp("damaged"),
        content[: data.draw(st.integers(len(content) // 2, len(content)))],
    )
    try:
        outcome = nbp.read_code(path, path).name
    except ValueError as error:
        outcome = str(error)
    assert "matrix" in outcome


@pytest.mark.slow
def test_a_code_of_twenty_thousand_qubits(tmp_path):
    code = nbp.load_code("toric", L=101)
    read = nbp.read_code(saved(tmp_path, alist.dumps(pauli.sparse_symbols(code.symplectic))))
    assert read.same_checks(code)
    assert read.n == 20_402


def test_ambiguous_qubit_indices_get_advice_that_works(tmp_path):
    checks = "X1*X2*X3*X4\nZ1*Z2*Z3*Z4\n"
    with pytest.raises(nbp.InputError, match="like n = 4"):
        nbp.read_code(saved(tmp_path, checks))
    assert nbp.read_code(saved(tmp_path, f"n = 4\n{checks}")).n == 4
    with pytest.raises(nbp.InputError, match="write each check in full") as caught:
        nbp.read_code(saved(tmp_path, f"n = 5\n{checks}"))
    assert "state n" not in str(caught.value)
    assert nbp.read_code(saved(tmp_path, "IXXXX\nIZZZZ\n")).n == 5
