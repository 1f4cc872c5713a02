"""The demo."""


def test_the_demo(processes):
    demo = processes.start("demo")
    assert demo.wait(20) == 0
    said = demo.log.read_text()
    assert all(words in said for words in ("accepted", "filled", "TICK:", "MAX_QUANTITY:", "TUNNEL:", "8=FIX.4.4|"))
