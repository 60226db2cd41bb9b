"""Compiling: file names and the cache."""

import os
from concurrent.futures import ThreadPoolExecutor

import pytest

from codes import assert_heats, final
from gaptooth_adapters import Compiled
from support import CASE, HEAT_C, HEAT_CALL, Heat, cli, write


@pytest.mark.slow
def test_awkward_file_names_stay_data(tmp_path):
    folder = tmp_path / "é $(touch oops); 'a' \"b\""
    source = write(folder / "-o x, #1.c", '#include "my header.h"\nstatic ' + HEAT_C)
    write(folder / "my header.h", "")
    assert_heats(Compiled(write(tmp_path / "é $x" / source.name, "static " + HEAT_C), HEAT_CALL))
    assert_heats(Compiled(write(source, source.read_text().replace("static", "")), HEAT_CALL))
    assert not list(tmp_path.rglob("oops"))


@pytest.mark.slow
def test_the_cache_follows_the_content_of_headers(tmp_path):
    source = write(
        tmp_path / "heat.c", '#include "scale.h"\n' + HEAT_C.replace("/* hook */", "r *= SCALE;")
    )
    header = write(tmp_path / "scale.h", "#define SCALE 1.0\n")
    assert_heats(Compiled(source, HEAT_CALL))
    stamp = header.stat()
    write(header, "#define SCALE 0.5\n")
    os.utime(header, ns=(stamp.st_atime_ns, stamp.st_mtime_ns))
    assert final(Compiled(source, HEAT_CALL)) == pytest.approx(final(Heat(), sigma=0.2), abs=1e-13)


@pytest.mark.slow
def test_concurrent_runs_share_a_cold_cache(tmp_path):
    write(tmp_path / "heat.c", HEAT_C)
    text = CASE.replace('model = "burgers"', f'sources = ["heat.c"]\ncall = "{HEAT_CALL}"')
    case = write(tmp_path / "case.toml", text.replace("/nu", ""))
    environment = os.environ | {"GAPTOOTH_CACHE": str(tmp_path / "cache")}
    with ThreadPoolExecutor(3) as pool:
        list(
            pool.map(
                lambda k: cli("run", case, "-o", tmp_path / f"{k}.nc", env=environment), range(3)
            )
        )
    assert len({(tmp_path / f"{k}.nc").read_bytes() for k in range(3)}) == 1
    assert not list((tmp_path / "cache").glob("*ing-*"))
