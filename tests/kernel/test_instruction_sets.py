from pathlib import Path

import pytest

SHOW = "import lstkern; lstkern.show_config()"


@pytest.mark.slow
def test_the_portable_path_passes_the_kernel_tests(python, root):
    assert "instruction set: baseline" in python(SHOW, LSTKERN_ISA="baseline").stdout
    files = [
        str(root / "tests" / name)
        for name in ("kernel/test_kernel.py", "algorithms/test_textbook.py")
    ]
    run = f"import pytest, sys; sys.exit(pytest.main(['-q', '-p', 'no:cacheprovider', *{files}]))"
    assert " passed" in python(run, LSTKERN_ISA="baseline").stdout


def test_avx2_is_chosen_where_the_processor_has_it(python):
    processor = Path("/proc/cpuinfo")
    if not processor.exists():
        pytest.skip("the processor's flags are read from Linux")
    expected = "avx2" if {"avx2", "fma"} <= set(processor.read_text().split()) else "baseline"
    assert f"instruction set: {expected}" in python(SHOW, LSTKERN_ISA="").stdout


def test_an_unknown_instruction_set_is_an_error(python):
    assert "LSTKERN_ISA is 'sse9'" in python(SHOW, check=False, LSTKERN_ISA="sse9").stderr
