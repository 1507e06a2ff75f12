import io

import scipy.io

import nbp
from tests.formats.codes.small_files import saved


def test_a_symmetric_matrix_market_file_is_read_as_scipy_reads_it(tmp_path):
    entries = "".join(f"{i} {j} 1\n" for i, j in [(1, 1), (1, 2), (2, 2), (4, 3), (3, 3), (4, 4)])
    content = f"%%MatrixMarket matrix coordinate integer symmetric\n4 4 6\n{entries}"
    path = saved(tmp_path, content)
    expected = scipy.io.mmread(io.StringIO(content))
    assert nbp.read_code(path, path).same_checks(nbp.StabilizerCode.from_css(expected, expected))
