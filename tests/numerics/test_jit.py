from ratesmile.numerics import jit


def test_a_kernels_cache_key_follows_its_callees_and_nothing_else(tmp_path, monkeypatch):
    monkeypatch.setattr(jit, "_PACKAGE", tmp_path)
    (tmp_path / "tools").mkdir()
    (tmp_path / "kernel.py").write_text("from ratesmile.tools.middle import helper\n")
    (tmp_path / "tools/middle.py").write_text("from ratesmile.tools import leaf\n")

    def key_after(name, text):
        (tmp_path / name).write_text(text)
        return jit.source_hash.__wrapped__(tmp_path / "kernel.py")

    first = key_after("tools/leaf.py", "SCALE = 1\n")
    assert key_after("tools/unrelated.py", "SCALE = 3\n") == first
    assert key_after("tools/leaf.py", "SCALE = 2\n") != first
