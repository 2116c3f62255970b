"""Threads, forks, signals and the choice of instruction set."""

import os
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from threadpoolctl import threadpool_limits

import chromab
from chromab._kernels import _frame_cy, _threads_cy, cpu
from chromab._shared import workers

from support import assert_same_bits, run_python

SHOW = "import chromab; chromab.show_config()"
needs_openmp = pytest.mark.skipif(not _threads_cy.openmp_version(), reason="built without OpenMP")


def test_dispatch_loads_the_active_build(instruction_set):
    suffix = "" if instruction_set == "baseline" else f"_{instruction_set}"
    assert f"_frame_cy{suffix}." in cpu.dispatch(_frame_cy).__file__


def test_environment_chooses_the_instruction_set():
    assert "instruction set: baseline" in run_python(SHOW, CHROMAB_SIMD="baseline").stdout
    assert f"instruction set: {cpu.AVAILABLE[-1]}" in run_python(SHOW, CHROMAB_SIMD=None).stdout
    assert "CHROMAB_SIMD is 'mmx'" in run_python(SHOW, CHROMAB_SIMD="mmx").stderr


def test_the_number_of_threads(monkeypatch):
    assert "workers: 3" in run_python(SHOW, OMP_NUM_THREADS="3").stdout
    monkeypatch.setattr(workers, "_usable_cores", lambda: 6)
    assert [workers.resolve_workers(n) for n in (-1, -2, -6, 9)] == [6, 5, 1, 9]
    for wrong in 0, -7:
        with pytest.raises(ValueError, match="workers must be"):
            workers.resolve_workers(wrong)


@needs_openmp
def test_threadpoolctl_is_honoured():
    with threadpool_limits(1, user_api="openmp"):
        assert workers.resolve_workers(None) == 1
        assert workers.resolve_workers(5) == 5


@pytest.mark.parametrize(
    ("files", "cores"),
    [
        ({"cpu.max": "150000 100000\n"}, 2),
        ({"cpu.max": "max 100000\n"}, workers.MAX_WORKERS),
        ({"cpu/cpu.cfs_quota_us": "50000\n", "cpu/cpu.cfs_period_us": "100000\n"}, 1),
        ({"cpu/cpu.cfs_quota_us": "-1\n", "cpu/cpu.cfs_period_us": "1000\n"}, workers.MAX_WORKERS),
    ],
)
def test_container_quota(tmp_path, files, cores):
    (tmp_path / "cpu").mkdir()
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    assert workers._container_quota(tmp_path) == cores


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_call_in_a_forked_child():
    result = run_python("""
        import os, signal, numpy as np, chromab
        image = np.random.default_rng(0).random((300, 300, 3))
        expected = chromab.correct_fc(image, workers=2)
        if os.fork() == 0:
            signal.alarm(60)
            os._exit(0 if np.array_equal(chromab.correct_fc(image, workers=2), expected) else 1)
        print(os.wait()[1])
    """)
    assert result.stdout == "0\n", result.stderr


def test_ctrl_c_stops_a_kernel_part_way():
    result = run_python("""
        import signal, threading, numpy as np
        from chromab.filters import _false_color_cy
        tile = np.random.default_rng(0).integers(1, 256, (1, 256, 3), dtype=np.uint8)
        image = np.broadcast_to(tile, (200_000, 256, 3))
        out = np.zeros(image.shape, np.uint8)
        signal.signal(signal.SIGINT, signal.default_int_handler)
        threading.Timer(1, signal.raise_signal, [signal.SIGINT]).start()
        try:
            _false_color_cy.correct(
                image, out, stage="false_color", radius=(100, 100), transient_weights=(0, 1, 0),
                chroma_threshold=1, chroma_weights=(1, 1), contrast_weights=(1, 1),
                contrast_range=(1, 1), bounds=None, data_range=255, workers=2,
            )
        except KeyboardInterrupt:
            print(out[0].any(), out[-1].any())
    """)
    assert result.stdout == "True False\n", result.stderr


def test_calls_from_several_python_threads():
    images = np.random.default_rng(0).random((6, 150, 200, 3))
    with ThreadPoolExecutor(3) as pool:
        results = list(pool.map(chromab.correct_fc, images))
    assert_same_bits(np.stack(results), chromab.correct_fc(images))


def test_import_is_lazy():
    assert run_python("import sys, chromab; print('numpy' in sys.modules)").stdout == "False\n"
