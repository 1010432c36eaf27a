import shutil
from pathlib import Path

import numba
import numpy as np
import pytest
from scipy import stats

from bsmmr.kernel import jit, special, variates


@numba.njit
def special_values(xs):
    return np.array([special.exp(x) for x in xs]), np.array([special.softplus(x) for x in xs])


@numba.njit
def logarithms(xs):
    return np.array([special.log(x) for x in xs])


@numba.njit
def random_values(rng, shape):
    rows = [
        (variates.uniform(rng), variates.normal(rng), variates.gamma(rng, shape, 2.0)) for _ in range(20_000)
    ]
    return rows


def test_polynomials_match_numpy():
    xs = np.concatenate([np.linspace(-690, 690, 20_001), np.linspace(-3, 3, 2001)])
    exp, softplus = special_values(xs)
    np.testing.assert_allclose(exp, np.exp(xs), rtol=1e-13)
    np.testing.assert_allclose(softplus, np.logaddexp(0, xs), rtol=1e-13)
    np.testing.assert_allclose(logarithms(np.exp(xs)), xs, rtol=1e-13, atol=1e-15)


@pytest.mark.parametrize("shape", [0.3, 1.0, 40.0])
def test_variates_have_their_distributions(shape):
    values = np.array(random_values(np.random.SeedSequence(1).generate_state(4, np.uint64), shape))
    laws = stats.uniform(), stats.norm(), stats.gamma(shape, scale=0.5)
    assert (
        min(stats.kstest(column, law.cdf).pvalue for column, law in zip(values.T, laws, strict=True)) > 1e-3
    )


def test_an_edit_to_any_kernel_file_changes_the_cache_key(tmp_path):
    copy = shutil.copytree(Path(jit.__file__).parent, tmp_path / "kernel")
    packages = [folder for folder in copy.iterdir() if (folder / "__init__.py").exists()]

    def key():
        digest = jit.source_hash.__wrapped__
        return digest(copy), *(digest(folder, "**/*.py") for folder in packages)

    keys = {key()}
    assert key()[0] == jit.CACHE_FOLDER.name[-16:]
    files = list(copy.glob("**/*.py"))
    for path in files:
        path.write_text(path.read_text() + "\n")
        keys.add(key())
    assert len(keys) == len(files) + 1


def test_the_cache_moves_on_from_a_place_that_cannot_be_written(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("BSMMR_CACHE", str(tmp_path / "file"))
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "file"))
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    folder = jit._cache_folder()
    assert folder.parent == tmp_path and folder.stat().st_mode & 0o077 == 0


@jit.loop
def never_inlined(n):
    return 1.0 if n < 2 else np.sqrt(never_inlined(n - 1) + never_inlined(n - 2))


@pytest.mark.parametrize("sealed", [False, True])
def test_an_entry_shares_no_function_with_the_rest_of_the_process(sealed):
    """The process that compiled the kernel has other copies of them, which may round differently."""
    compiled = numba.njit(**{"pipeline_class": jit.Sealed} if sealed else {})(lambda n: never_inlined(n))
    assert compiled(2) == np.sqrt(2)
    assert ("define linkonce_odr" not in compiled.inspect_llvm(compiled.signatures[0])) == sealed
