from graphgen.engine import memory


def test_memory_goes_back_once_the_process_has_grown_by_the_slack(monkeypatch):
    size, released = 0, []
    monkeypatch.setattr(memory, "_private_bytes", lambda: size)
    monkeypatch.setattr(memory, "release", lambda: released.append(size))
    reuse = memory.Reuse(slack=10)
    for size in (100, 105, 110, 111, 120, None, None):  # noqa: B007
        reuse.after_task()
    assert released == [100, 111, None, None]
