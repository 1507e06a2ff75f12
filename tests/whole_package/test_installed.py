"""The wheel in a new environment, and the docs' walk-through, each from an empty folder."""

import os
import re
import shutil
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]


@pytest.fixture(scope="module")
def environment(tmp_path_factory):
    """It borrows this environment's dependencies, but not its editable nbp."""
    home = tmp_path_factory.mktemp("installed")
    subprocess.run(
        [sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", home, ROOT],
        check=True,
        capture_output=True,
    )
    venv.create(home / "env", symlinks=True)
    pip = [sys.executable, "-m", "pip", "--python", home / "env/bin/python"]
    subprocess.run(
        [*pip, "install", "--quiet", "--no-deps", "--no-index", *home.glob("*.whl")], check=True
    )
    packages = next((home / "env").glob("lib/*/site-packages"))
    (packages / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    return {
        "PATH": f"{home / 'env/bin'}{os.pathsep}{os.environ['PATH']}",
        "PACKAGES": str(packages),
    }


def shell(script, folder, environment):
    done = subprocess.run(
        ["bash", "-ec", script],
        cwd=folder,
        env=os.environ | environment,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.slow
def test_the_wheel_works_where_nothing_can_be_cached(environment, tmp_path):
    # Root can write anywhere, so the cache folders are blocked with files.
    blocked = [
        path.with_name("__pycache__")
        for path in Path(environment["PACKAGES"], "nbp").glob("*/**/__init__.py")
    ]
    for path in blocked:
        subprocess.run(["rm", "-rf", path], check=True)
        path.touch()
    program = (
        "import nbp; result = nbp.load_decoder('toric_L6').decode([1, 1] + [0] * 70);"
        "print(nbp.__file__, result.converged)"
    )
    nowhere = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], str(blocked[0]))
    try:
        text = shell(f'python -c "{program}"', tmp_path, environment | nowhere)
    finally:
        for path in blocked:
            path.unlink()
    assert text.split() == [f"{environment['PACKAGES']}/nbp/__init__.py", "True"]


@pytest.mark.slow
def test_the_wheel_trains_evaluates_and_follows_the_walk_through(environment, tmp_path):
    for entry in (ROOT / "nbp").rglob("*.nbc"):  # Spares a minute of compiling.
        target = Path(environment["PACKAGES"], entry.relative_to(ROOT))
        target.parent.mkdir(exist_ok=True)
        shutil.copy(entry, target)
    walk = (ROOT / "docs/your-code.md").read_text().split("\n## ")[1]
    text = shell("".join(re.findall(r"```sh\n(.*?)```", walk, re.DOTALL)), tmp_path, environment)
    assert "[[58, 16]]" in text
    assert (tmp_path / "mine.onnx").exists()
    assert len((tmp_path / "corrections.01").read_text().split()) == 1
    script = (
        "nbp train code=toric_L6 recipe.steps=2 validation.shots=100 out=toric;"
        "nbp evaluate checkpoint=[toric,toric_L6] shots=300"
    )
    assert "toric_L6 [[72, 2]], depolarizing noise" in shell(script, tmp_path, environment)
