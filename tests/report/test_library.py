"""The charts' script is packed once, and never taken from a damaged file."""

from unittest.mock import Mock

from fbsa_db.report import library


def test_it_is_kept_and_packed_anew_if_damaged(monkeypatch, tmp_path):
    pack, script = Mock(return_value="draw('</script>')\r\n"), "draw('<\\/script>')\r\n"
    monkeypatch.setattr(library.vl_convert, "javascript_bundle", pack)
    monkeypatch.setattr(library, "user_cache_path", lambda name: tmp_path / name)
    read = library.chart_library.__wrapped__
    assert (read(), read(), pack.call_count) == (script, script, 1)
    [kept] = (tmp_path / "fbsa").iterdir()
    kept.write_bytes(kept.read_bytes()[:-5])
    assert (read(), read(), pack.call_count) == (script, script, 2)
    monkeypatch.setattr(library, "user_cache_path", lambda name: kept / name)  # No folder.
    assert read() == script
