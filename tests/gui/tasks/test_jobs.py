from napari_phebie.gui.tasks.jobs import Reporter


def test_progress_is_passed_on_four_times_a_second(monkeypatch):
    passed = []
    report = Reporter(lambda _, fraction: passed.append(fraction))
    for poll in range(50):
        monkeypatch.setattr("time.monotonic", lambda poll=poll: 100 + poll / 50)
        report("Reading", poll)
    assert passed == [0, 13, 26, 39]
